//! Other programs' logs give the right clock's offsets, each once.
#![cfg(test)]

mod common;

use common::*;
use macrotick_analysis::{FileFormat, Format};

fn ptp4l(x: i64) -> String {
    format!("master offset {x:10} s2 freq   -8980 path delay     36704")
}

#[test]
fn statistics_files_and_monitors_are_read_with_the_local_clock_ahead() {
    let day = |t: i64| format!("{} {}.878", 61_300 + (86_390 + t) / 86_400, (86_390 + t) % 86_400);
    let unix = |t| 1_790_000_000 + t;
    let raw = |t: i64, x: i64, end: &str| {
        let s = 3_998_988_800 + t;
        let stamps = format!("{s}.{x:09} {s}.000100000 {s}.000200000 {s}.{:09}", 300_000 + x);
        format!(
            "{} 192.0.2.1 192.0.2.2 {stamps} 0 4 4 1 6 -20 0.000000 0.000100 .GPS.{end}",
            day(t)
        )
    };
    for (format, text) in [
        (
            FileFormat::Ntpd,
            file("", |t, x| format!("{} -0.{x:09} -33.373 0.000008681 0.003526 3", day(t))),
        ),
        (
            FileFormat::Ntpd,
            file("", |t, x| {
                format!("{} SHM(0) 971b -0.{x:09} 0.000000000 0.000116629 0.000001523", day(t))
            }),
        ),
        (FileFormat::Ntpd, file("", |t, x| raw(t, x, ""))),
        (FileFormat::Ntpd, file("", |t, x| raw(t, x, " 0 0 0\n") + &raw(t, 7, " 0 1 2"))),
        (
            FileFormat::Ppswatch,
            file("found PPS source \"/dev/pps0\"\n", |t, x| {
                format!("timestamp: {}, sequence: {t}, offset: {x:6}", unix(t))
            }),
        ),
        (FileFormat::Testptp, file("", |t, x| format!("event index 1 at {}.{x:09}", unix(t)))),
        (
            FileFormat::Ntpshmmon,
            file("", |t, x| {
                format!("sample NTP2 0.{x:09} {s}.{x:09} {s}.000000000 0 -20", s = unix(t))
            }),
        ),
    ] {
        let all = plain(&text);
        assert_whole(&all, 1.0);
        assert_eq!((all.file_format, all.format, all.warnings), (format, Format::Table, vec![]));
    }
}

#[test]
fn a_statistics_file_can_still_be_read_by_its_columns() {
    let text = file("", |t, x| format!("61300 {t}.878 0.{x:09} -33.373 0.000008681 0.003526 3"));
    assert_whole(&with(text, |settings| settings.options.column = Some("3".into())), 1.0);
}

#[test]
fn a_log_without_offsets_says_what_is_needed() {
    assert_refused("61300 1.878 127.127.20.0 $GPRMC,1,A\n", "peerstats");
    assert_refused(
        "phc2sys[5.250]: eth0 rms   55 max  114 freq  -9012 +/-  31\n",
        "summary_interval",
    );
    assert_refused("ptp4l[611]: master offset 5 s2 freq +1\n", "damaged, from line 1");
    let mixed = file("phc2sys[1.000]: eth0 rms 5 max 9 freq -9 +/- 3\n", |t, x| {
        format!("ptp4l[{t}.250]: {}", ptp4l(x))
    });
    assert!(warns(&plain(mixed), "summary_interval"));
}

#[test]
fn of_both_edges_the_one_on_time_is_kept() {
    let text = file("", |t, x| {
        format!("event index 0 at {}.100000000\nevent index 0 at {}.{x:09}", t + 99, t + 100)
    });
    let all = plain(text);
    assert_whole(&all, 1.0);
    assert!(warns(&all, "both edges"));
}

/// `H` stands for the host, `S` for the second, and `M` for the timestamp and message.
const PREFIXES: [&str; 13] = [
    "Sep 21 14:13:S H ptp4l[611]: M",
    "Mär 21 14:13:S H ptp4l: M",
    "2026-09-21T14:13:S.123456+02:00 H ptp4l[611]: M",
    "Mon 2026-09-21 14:13:S CEST H ptp4l[611]: M",
    "[  5S.251234] H ptp4l[611]: M",
    "17900000S.251234 H ptp4l[611]: M",
    "Sep 21 14:13:S H user.info ptp4l: M",
    "<14>1 2026-09-21T14:13:SZ H ptp4l 611 - - M",
    "Sep 21 14:13:S H start.sh[600]: ptp4lM",
    "H  | 2026-09-21T14:13:SZ ptp4lM",
    "H.log:ptp4lM",
    "\x1b[0;32mSep 21 14:13:S H ptp4l[611]: \x1b[0mM",
    r#"{"_hOSTNAME":"H","_PID":"611","mEssAGE":"M"}"#,
];

fn logged(prefix: &str, host: &str, t: i64, x: i64) -> String {
    let colon = if prefix.ends_with("ptp4lM") { ":" } else { "" };
    let message = format!("[{}.250]{colon} {}", 500 + t, ptp4l(x));
    let line = prefix.replace(":S", &format!(":{t:02}")).replace("S.", &format!("{t:02}."));
    let at = line.rfind('M').unwrap();
    let line = line[..at].replace('H', host) + &message + &line[at + 1..];
    line.replace("_hOST", "_HOST").replace("mEssAGE", "MESSAGE")
}

#[test]
fn hosts_are_told_apart_behind_any_prefix() {
    for prefix in PREFIXES {
        let one = plain(file("", |t, x| logged(prefix, "pi1", t, x)));
        assert_whole(&one, 1.0);
        assert_eq!((one.source.as_str(), &one.warnings[..]), ("master", &[][..]), "{prefix}");
        let two =
            file("", |t, x| logged(prefix, "pi1", t, x) + "\n" + &logged(prefix, "pi2", t, -x));
        assert_asks(&two, &["--source", "pi1", "pi2"]);
        assert_whole(&source(&two, if prefix.contains(".log") { "pi1.log" } else { "pi1" }), 1.0);
    }
}

#[test]
fn every_linuxptp_program_is_read() {
    let lines: [fn(i64, i64) -> String; 7] = [
        |t, x| format!("[{t}.250] {}", ptp4l(x)),
        |t, x| format!("phc2sys[{t}.250]: CLOCK_REALTIME phc offset {x} s2 freq +1 delay 500"),
        |t, x| format!("[{t}.250] eth1 sys offset {x} s2 freq +1"),
        |t, x| format!("ts2phc[{t}.250]: eth0 master offset {x} s2 freq +1"),
        |t, x| format!("ts2phc[{t}.250]: /dev/ptp1 offset {x} s3 freq +1 holdover"),
        |t, x| format!("ts2phc[{t}.250]: eth0 offset {x}"),
        |t, x| format!("h phc_ctl[9{t}]: [{t}.250] offset from CLOCK_REALTIME is {x}ns"),
    ];
    for line in lines {
        let all = plain(file("ptp4l[0.100]: updating UTC offset to 37\n", line));
        assert_whole(&all, 1.0);
        assert_eq!(all.warnings, [""; 0]);
    }
    let reply =
        "\t001122.fffe.334455-0 seq 0 RESPONSE MANAGEMENT CURRENT_DATA_SET \n\t\toffsetFromMaster";
    for text in [
        file("", |_, x| format!("{reply} {x}.0\n\t\tmeanPathDelay 36.0")),
        file("", |_, x| format!("NSM MEASUREMENT COMPLETE\n\toffset {x}\n\toffsetFromMaster 5.0")),
    ] {
        let all = plain(text);
        assert_whole(&all, 1.0);
        assert!(warns(&all, "--interval"));
    }
}

#[test]
fn processes_that_run_together_are_clocks_and_those_in_turn_are_one() {
    let line = |pid: i64, t, x| format!("Sep 21 14:13:20 pi1 ptp4l[{pid}]: [{t}.250] {}", ptp4l(x));
    assert_whole(&plain(file("", |t, x| line(600 + t / 15, t, x))), 1.0);
    let both = file("", |t, x| line(611, t, x) + "\n" + &line(612, t, -x));
    assert_asks(&both, &["611", "612"]);
    assert_whole(&source(both, "611"), 1.0);
}

#[test]
fn tags_tell_instances_apart_and_their_lack_is_noticed() {
    let two = |a: &str, b: &str| {
        file("", |t, x| {
            format!("ptp4l[{t}.100]: {a}{}\nptp4l[{t}.600]: {b}{}", ptp4l(x), ptp4l(x + 50_000))
        })
    };
    for (a, b) in [("[ptp4l.0.config:6] ", "[ptp4l.1.config:6] "), ("ptp4l.0.config ", "other ")] {
        assert_whole(&source(two(a, b), "ptp4l.0.config"), 1.0);
    }
    assert!(warns(&plain(two("", "")), "take turns"));
}

#[test]
fn a_line_logged_twice_counts_once() {
    let routes = |t: i64, x| {
        let mut both = [PREFIXES[0], PREFIXES[8]].map(|prefix| logged(prefix, "pi1", t, x));
        both.rotate_left(usize::from(t % 3 == 1));
        both.join("\n")
    };
    let stats = |t, x: i64| format!("61300 {t}.878 -0.{x:09} -33.373 0.000008681 0.003526 3");
    let row = |t, x| format!("{t},{x}");
    for text in [
        file("", routes),
        file("", |t, x| logged(PREFIXES[0], "pi1", t, x)).repeat(2),
        file("", |t, x| stats(t, x) + "\n" + &stats(t, x)),
        file("time_s,offset_ns\n", row).repeat(2),
    ] {
        let all = plain(text);
        assert_whole(&all, 1.0);
        assert!(all.left_out.repeated == 40 && warns(&all, "twice"), "{:?}", all.warnings);
    }
}

#[test]
fn equal_values_within_a_coarse_second_all_count() {
    let all = plain(file("time_s,offset_ns\n", |t, x| format!("{},{}", t / 10, x / 250)));
    assert!(all.summary.count == 40 && warns(&all, "coarse times"), "{:?}", all.warnings);
}

#[test]
fn a_log_is_found_late_in_a_syslog_or_newest_first() {
    let noise = "Sep 21 14:00:00 pi1 systemd[1]: Started job 7\n".repeat(1500);
    let text = file("", |t, x| logged(PREFIXES[0], "pi1", t, x));
    assert_whole(&plain(noise + &text), 1.0);
    assert_whole(
        &plain(text.lines().rev().map(|line| format!("{line}\n")).collect::<String>()),
        1.0,
    );
}

#[test]
fn a_number_that_was_cut_off_is_no_sample() {
    for text in [
        file("", |t, x| format!("event index 0 at {t}.{x:09}")) + "event index 0 at 40.00",
        file("", |t, x| format!("timestamp: {t}, sequence: 1, offset: {x:6}"))
            + "timestamp: 40, sequence: 1, offset:   12",
        file("", |t, x| format!("ts2phc[{t}.250]: eth0 offset {x}"))
            + "ts2phc[40.250]: eth0 offset 12",
        file("", |t, x| format!("61300 {t}.878 -0.{x:09} -33.373 0.000008681 0.003526 3"))
            + "61300 40.878 -0.00",
    ] {
        let all = plain(text);
        assert_whole(&all, 1.0);
        assert!(warns(&all, "torn"));
    }
}
