//! A trace, through the reader and the estimator to what `replay` prints and draws.

use crate::replay::findings::Findings;
use crate::replay::{report, wording};

pub fn check(input: &[u8]) -> bool {
    let findings = match Findings::of(input) {
        Ok(findings) => findings,
        Err(error) => {
            assert!(!error.to_string().contains(char::is_control), "{error:?}");
            return false;
        }
    };
    let json = |findings: &Findings| serde_json::to_string(findings).expect("JSON");
    assert_eq!(json(&Findings::of(input).expect("the same trace")), json(&findings));
    assert!(findings.links.iter().map(|link| link.results).sum::<u64>() <= findings.records);
    let links = findings.links.iter().flat_map(wording::link);
    for (_, text) in wording::overall(&findings).into_iter().chain(links) {
        assert!(!text.contains(char::is_control), "{text:?}");
    }
    let page = report::page("<script>", &findings).expect("a report");
    assert!(!page.contains("<script"));
    !findings.links.is_empty()
}
