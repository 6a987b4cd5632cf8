//! A table gives the same record however a spreadsheet or a person saved it.
#![cfg(test)]

mod common;

use common::*;
use macrotick_analysis::{DateOrder, Decimal};

const HEAD: &str = "time_s,offset_ns\n";

fn grouped(x: i64, mark: &str) -> String {
    format!("{}{mark}{:03}", x / 1000, x % 1000)
}

#[test]
fn numbers_are_read_in_any_spelling() {
    for text in [
        file(HEAD, |t, x| format!("{t},\"{}.0\"", grouped(x, ","))),
        file(HEAD, |t, x| format!("{t}.5,\"{}\"", grouped(x, ","))),
        file("time_s;offset_ns\n", |t, x| format!("{t};{},0", grouped(x, "."))),
        file("time_s;offset_ps\n", |t, x| format!("{t};{}.000", grouped(x, "."))),
        file("time_s;offset_ns\n", |t, x| format!("{t};{}", grouped(x, "\u{a0}"))),
        file(HEAD, |t, x| format!("{t},{}", grouped(x, "'"))),
        file("time_s,host,offset_us\n", |t, x| format!("{t},192.168.100.101,{}", grouped(x, "."))),
        file("time,offset\n", |t, x| format!("{t} s,{x} ns")),
        file("time,offset\n", |t, x| {
            if t % 2 == 0 { format!("{t},{x}ns") } else { format!("{t},{}us", x as f64 / 1e3) }
        }),
        file("", |t, x| format!("{t} {x} ns")),
    ] {
        assert_whole(&plain(text), 1.0);
    }
    for negative in ["−12", "(12)", "12-", "－１２"] {
        assert_eq!(plain(format!("{HEAD}0,{negative}\n1,3\n")).summary.min_s.0, -12e-9);
    }
}

#[test]
fn a_mark_that_could_be_either_is_asked_about() {
    let late =
        (0..1500).fold(HEAD.to_owned(), |text, t| text + &format!("{t},7\n")) + "1500,\"1,234\"\n";
    assert_asks(late, &["line 1502", "thousands"]);
    for (text, decimal) in [
        (file(HEAD, |t, x| format!("{t},\"{}\"", grouped(x, ","))), Decimal::Point),
        (file("offset_ns\n", |_, x| grouped(x, ",")), Decimal::Point),
        (file("time_s\toffset_us\n", |t, x| format!("{t}\t{}", grouped(x, ","))), Decimal::Comma),
        (file("time_s;offset_ns\n", |t, x| format!("{t};{}", grouped(x, "."))), Decimal::Comma),
    ] {
        assert_asks(&text, &["thousands", "--decimal"]);
        assert_whole(&with(text, |settings| settings.decimal = Some(decimal)), 1.0);
    }
    let usual = plain(file("time_s;offset_us\n", |t, x| format!("{t};{}", grouped(x, ","))));
    assert_whole(&usual, 1.0);
    assert!(warns(&usual, "--decimal"));
    assert_refused(format!("{HEAD}0,7\n1,8\n2,1,234\n3,9\n"), "line 4");
}

#[test]
fn error_cells_are_gaps_in_any_row() {
    for (error, row) in ["#DIV/0!", "#N/A", "#NAME?", "#WERT!", "Err:502"]
        .into_iter()
        .flat_map(|e| [(e, 0), (e, 7)])
    {
        let cell = |t, x: i64| if t == row { error.into() } else { x.to_string() };
        for text in [
            file("offset_ns\n", cell),
            file(HEAD, |t, x| format!("{t},{}", cell(t, x))),
            file("offset_ns,time_s\n", |t, x| format!("{},{t}", cell(t, x))),
        ] {
            let all = plain(&text);
            assert_eq!((all.summary.count, all.gaps.missing), (39, 1), "{text}");
        }
    }
}

#[test]
fn dates_are_read_in_any_form() {
    for form in [
        "13/03/2026 10:00:S",
        "3/13/2026 10:00:S AM",
        "3/4/2026 1:00:S PM",
        "13.03.2026 10:00:S",
        "13-Mar-26 10:00:S",
        "4 March 2026 10:00:S",
        "\"Mar 4, 2026 10:00:S\"",
        "Wed Mar  4 10:00:S UTC 2026",
        "2026-03-04T10:00:S.5+0100",
        "2026-03-04,10:00:S",
    ] {
        let head =
            if form.contains("04,10") { "date,time,offset_ns\n" } else { "time,offset_ns\n" };
        let all =
            plain(file(head, |t, x| format!("{},{x}", form.replace(":S", &format!(":{t:02}")))));
        assert_whole(&all, 1.0);
        assert_eq!(all.warnings, [""; 0], "{form}");
    }
    assert_whole(&plain(file("", |t, x| format!("4 Mar 2026 10:00:{t:02} {x}e-9"))), 1.0);
    assert_whole(
        &plain(file("date time offset_ns\n", |t, x| format!("3/4/2026 9:00:{t:02} {x}"))),
        1.0,
    );
    assert_whole(
        &plain(file("date,offset_ns\n", |t, x| format!("{}/{}/2026,{x}", 1 + t / 31, 1 + t % 31))),
        86_400.0,
    );
}

#[test]
fn the_order_of_day_and_month_is_said_or_asked_for() {
    let overnight = |before: &str, after: &str| {
        file("time,offset_ns\n", |t, x| match t {
            ..20 => format!("{before} 23:59:{},{x}", 40 + t),
            _ => format!("{after} 00:00:{:02},{x}", t - 20),
        })
    };
    for (before, after) in [("04/03/2026", "05/03/2026"), ("03/04/2026", "03/05/2026")] {
        let all = plain(overnight(before, after));
        assert_whole(&all, 1.0);
        assert!(warns(&all, "--date-order"));
    }
    let daily = "date,offset_ns\n01/03/2026,5\n02/03/2026,7\n03/03/2026,6\n";
    assert_asks(daily, &["--date-order"]);
    let told = with(daily, |settings| settings.date_order = Some(DateOrder::DayFirst));
    assert_eq!(told.interval_s.0, 86_400.0);
}

#[test]
fn a_bad_first_row_is_reported_like_any_other() {
    let (column, rows) =
        (file("", |_, x| format!("{x}e-9")), file("", |t, x| format!("{},{x}", t + 1)));
    for (text, line) in [
        (format!("offset_ns\noops\n{column}"), "line 2"),
        (format!("1.2e-9x\n{column}"), "line 1"),
        (format!("about 1.2e-9\n{column}"), "line 1"),
        (format!("{HEAD}0,oops\n{rows}"), "line 2"),
        (format!("{HEAD}oops,oops\n{rows}"), "line 2"),
        (format!("{HEAD}0\n{rows}"), "line 2"),
        (format!("0 oops\n{}", file("", |t, x| format!("{} {x}e-9", t + 1))), "line 1"),
    ] {
        assert_refused(text, &format!("{line} is not a sample"));
    }
    assert!(warns(&plain(format!("oops\n{column}")), "taken as the header"));
}

#[test]
fn titles_units_totals_and_line_breaks_lose_no_row() {
    let rows = file("", |t, x| format!("{t},{x}"));
    let noted = |note: &str| {
        file("time_s,note,offset_ns\n", |t, x| {
            format!("{t},{},{x}", if t % 9 == 0 { note } else { "" })
        })
    };
    for text in [
        format!("time,offset\ns,ns\n{rows}"),
        format!("time,offset\n[s],(ns)\n{rows}"),
        format!("{HEAD}-,-\n{rows}"),
        format!("sep=,\nRun 3,\nDetails,Values\n{HEAD}{rows}Total,60000\n"),
        format!("time_s,\"offset\r\n(ns)\"\r\n{rows}"),
        format!("```csv\n{HEAD}{rows}```\n"),
        file("offset\nns\n", |_, x| x.to_string()),
        file("Phase in ns\nOperator: me\n-----\n", |_, x| x.to_string()),
        noted("\"two\n\nlines\""),
        noted("\"says \"\"hi\"\",\n# 7,8\n\""),
        file("time_ms,offset_ns,note\n", |t, x| {
            format!("{t}000,{x}{}", if t % 7 == 0 { ",reset" } else { "" })
        }),
        noted("5\" screen"),
        file("time_s,offset_ns,note\n", |t, x| format!("{t},{x},\"ends in a break\n\"")),
    ] {
        assert_whole(&plain(text), 1.0);
    }
    for end in ["\n", ""] {
        assert_refused(
            format!("{HEAD}0,1,\"open\n{}{end}", rows.trim_end()),
            "line 2 opens a quote",
        );
    }
}

#[test]
fn a_code_page_garbles_no_name() {
    for (label, name) in [
        ("windows-1252", "Zürich – Süd"),
        ("windows-1250", "Łódź główna"),
        ("windows-1251", "Москва крыша"),
        ("shift_jis", "東京のセンサー"),
    ] {
        let text = file("time_s,node,offset_ns\n", |t, x| format!("{t},{name},{x}\n{t},b,0"));
        let bytes = encoding_rs::Encoding::for_label(label.as_bytes()).unwrap().encode(&text).0;
        assert_asks(&bytes, &[name, "--encoding"]);
        let guessed = source(&bytes, name);
        assert!(guessed.source == name && warns(&guessed, "--encoding"));
        let told = with(&bytes, |settings| {
            (settings.encoding, settings.options.source) = (label.parse().ok(), Some(name.into()));
        });
        assert_eq!(told.warnings, [""; 0]);
    }
    assert_eq!(plain(b"Offset (\xb5s)\n2\n").summary.max_s.0, 2e-6);
    assert_refused(b"PK\x03\x04\x14\0", "export it as CSV");
}
