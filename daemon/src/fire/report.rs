//! Converts between the node's types and those of the control socket.

use macrotick_client::fire::{Answer, Fire, Outcome, Report, When};
use macrotick_sync::{NameError, fire};

pub(super) fn request(asked: Fire) -> Result<fire::Request, String> {
    let action = asked.action.parse().map_err(|error: NameError| error.to_string())?;
    let when = match asked.when {
        When::In(delay) => fire::When::In(delay),
        When::At(time) => fire::When::At(time),
    };
    let mut request = fire::Request::new(action, when);
    request.every = asked.every_ns;
    request.count = asked.count;
    request.max_error = asked.max_error_ns;
    request.tolerance = asked.tolerance_ns.unwrap_or(request.tolerance);
    request.sparse = asked.sparse;
    request.wait = asked.wait_ns.unwrap_or_default();
    Ok(request)
}

pub(super) fn report(firing: fire::Report) -> Report {
    let mut report = Report::default();
    report.action = firing.action.to_string();
    report.index = firing.index;
    report.timeline = Some(firing.timeline);
    report.global_ns = firing.at;
    report.postponed_ns = firing.postponed;
    report.nodes = firing.nodes.into_iter().map(answer).collect();
    report
}

fn answer(node: fire::Answer) -> Answer {
    let mut answer = Answer::default();
    answer.name = node.name.to_string();
    answer.level = node.level;
    answer.due_raw_ns = node.due.map(|due| due.raw);
    answer.error_ns = node.due.map(|due| due.error);
    answer.running = node.command == Some(fire::Command::Running);
    if let Some(fire::Command::Ended(status, output)) = node.command {
        (answer.exit_status, answer.error_output) =
            (Some(status), Some(output).filter(|o| !o.is_empty()));
    }
    (answer.outcome, answer.reason) = match node.outcome {
        fire::Outcome::Fired { raw, global, took, violated } => {
            answer.fired_raw_ns = Some(raw);
            answer.fired_global_ns = Some(global);
            answer.took_ns = Some(took);
            answer.violated = violated;
            (Outcome::Fired, violated.then(|| "acting outlasted the active window".into()))
        }
        fire::Outcome::Late(by) => {
            (Outcome::Late, Some(format!("it woke {by} late, beyond the tolerance or the window")))
        }
        fire::Outcome::Refused(why) => (Outcome::Refused, Some(why.to_string())),
        fire::Outcome::Armed => {
            (Outcome::Silent, Some("it had the order, and may have fired".into()))
        }
        _ => (Outcome::Silent, Some("no answer came".into())),
    };
    answer
}
