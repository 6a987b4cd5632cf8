use macrotick_timebase::{LocalTime, Span};

use super::lines::{Line, Lines};
use super::nmea::{LONGEST_LINE, Nmea};
use super::{FixReport, Lack, Message, Utc, gpsd};

fn sentence(body: &str) -> String {
    format!("${body}*{:02X}\r\n", body.bytes().fold(0, |sum, byte| sum ^ byte))
}

fn rmc(time: &str, status: &str, date: &str, mode: &str) -> String {
    sentence(&format!("GNRMC,{time},{status},1000.0,N,02000.0,E,0.0,0.0,{date},,{mode}"))
}

/// The bytes arrive a nanosecond apart.
fn decode(bytes: impl AsRef<[u8]>) -> Vec<Message> {
    let (mut lines, mut nmea) = (Lines::new(LONGEST_LINE, Some(b'$')), Nmea::default());
    (bytes.as_ref().iter().zip(0..))
        .filter_map(|(&byte, at)| lines.push(byte, LocalTime::from_nanos(at)))
        .map(|line| nmea.decode(&line).unwrap_or(Message::Bad))
        .collect()
}

fn report(bytes: impl AsRef<[u8]>) -> FixReport {
    match decode(bytes).last() {
        Some(Message::Report(report)) => *report,
        other => panic!("{other:?}"),
    }
}

#[test]
fn only_a_position_from_satellites_is_a_fix() {
    let fix = |status, mode| report(rmc("120001.25", status, "020330", mode)).fix;
    for mode in ["", ",A", ",D", ",R,V"] {
        assert_eq!(fix("A", mode), Some(Utc::parse("2030-03-02T12:00:01.25Z").unwrap()));
    }
    for (status, mode) in [("V", ",A"), ("A", ",E"), ("A", ",M"), ("A", ",S"), ("A", ",N")] {
        assert_eq!(fix(status, mode), None, "{status}{mode}");
    }
}

#[test]
fn gga_lends_its_arrival_and_can_deny_the_fix() {
    for (quality, fix) in [(0, false), (1, true), (6, false), (8, false)] {
        let gga = sentence(&format!("GPGGA,120001,1000.0,N,02000.0,E,{quality},05"));
        let report = report(gga + &rmc("120001", "A", "020330", ""));
        assert_eq!((report.arrived, report.fix.is_some()), (LocalTime::from_nanos(0), fix));
    }
}

#[test]
fn second_sixty_exists_only_at_the_end_of_a_month() {
    let leap = report(rmc("235960", "A", "300630", ",A")).fix.unwrap();
    assert!(leap.leap && leap.ends_month() && leap.fraction == Span::ZERO);
    assert_eq!(Utc::parse("2030-06-30T23:59:60Z"), Some(leap));
    for (time, date) in [("235960", "290630"), ("250000", "290630"), ("+20000", "290630"), ("", "")]
    {
        assert_eq!(decode(rmc(time, "A", date, ",A")), [Message::Bad], "{time}");
    }
}

#[test]
fn damage_spoils_only_its_own_sentence() {
    let good = rmc("120001", "A", "020330", ",A");
    let (wrong, unchecked) = (good.replace("120001", "120002"), good.replace('*', ","));
    let endless = "$".to_owned() + &"x".repeat(100_000);
    for bad in [&good[..30], &wrong, &unchecked, &endless].map(str::as_bytes) {
        let messages = decode([bad, b"\xb5\x62\0\xff", good.as_bytes()].concat());
        let (last, before) = messages.split_last().unwrap();
        assert!(matches!(last, Message::Report(FixReport { fix: Some(_), .. })));
        assert!(!before.is_empty() && before.iter().all(|message| *message == Message::Bad));
    }
    assert_eq!(decode(sentence("PGRMC,A,1,2")), [Message::Other]);
}

#[test]
fn gpsd_gives_a_fix_by_mode_and_status() {
    let decode = |json: &str| {
        gpsd::Gpsd::default()
            .decode(&Line { bytes: json.into(), arrived: LocalTime::MIN }, Span::ZERO)
    };
    let time = "2030-03-02T12:00:01.000Z";
    let tpv = |rest| match decode(&format!(r#"{{"class":"TPV","time":"{time}",{rest}}}"#)) {
        Some(Message::Report(report)) => (report.fix, report.leap_seconds),
        other => panic!("{other:?}"),
    };
    assert_eq!(tpv(r#""mode":3,"leapseconds":19,"lat":1.5"#), (Utc::parse(time), Some(1)));
    assert_eq!(tpv(r#""mode":2,"status":7,"leapseconds":0"#), (Utc::parse(time), None));
    for rest in [r#""mode":1"#, r#""mode":3,"status":5"#, r#""mode":3,"status":8"#] {
        assert_eq!(tpv(rest), (None, None));
    }
    assert_eq!(decode(r#"{"class":"SKY","satellites":[]}"#), Some(Message::Other));
    assert_eq!(decode(r#"{"class":"TPV","mode":3,"time":"9999-01-01T00:00:00Z"}"#), None);
    assert_eq!(decode(r#"{"class":"TP"#), None);
}

#[test]
fn toff_says_when_a_late_tpv_began() {
    let (mut gpsd, at) = (gpsd::Gpsd::default(), |ms| LocalTime::default() + Span::from_millis(ms));
    let toff =
        r#"{"class":"TOFF","real_sec":1898683201,"real_nsec":0,"clock_sec":50,"clock_nsec":0}"#;
    let tpv = r#"{"class":"TPV","mode":3,"time":"2030-03-02T12:00:01.000Z"}"#;
    let mut decode = |json: &str, ms| {
        gpsd.decode(&Line { bytes: json.into(), arrived: at(ms) }, Span::from_millis(49_850 + ms))
    };
    assert_eq!(decode(toff, 160), Some(Message::Other));
    let Some(Message::Report(report)) = decode(tpv, 980) else { panic!("no report") };
    assert_eq!(report.arrived, at(150));
}

#[test]
fn zda_labels_where_there_is_no_rmc_and_a_fix_is_known() {
    let zda = sentence("GPZDA,120001.00,02,03,2030,00,00");
    let gga = |quality| sentence(&format!("GPGGA,120001.00,1000.0,N,02000.0,E,{quality},05"));
    let fix = |before: String| report(zda.clone() + &before + &zda).fix;
    assert_eq!(fix(gga(1)), Utc::parse("2030-03-02T12:00:01Z"));
    assert_eq!(fix(sentence("GPGSA,A,3,01,02")), fix(gga(1)));
    assert_eq!([fix(gga(0)), fix(gga(6))], [None; 2]);
    let both = zda.clone() + &rmc("120001", "A", "020330", ",A") + &gga(1) + &zda;
    assert_eq!(decode(both).last(), Some(&Message::Other));
}

#[test]
fn a_port_knows_what_its_receiver_lacks_and_says_of_leap_seconds() {
    let after = |bytes: &[u8], assume| {
        let mut port =
            super::Port::nmea_from(std::io::Cursor::new(bytes.to_vec()), Default::default());
        port.assume_fix(assume);
        let reports =
            port.read().unwrap().iter().filter(|m| matches!(m, Message::Report(_))).count();
        (reports, port.lacks(), port.leap_count_valid())
    };
    let zda = sentence("GPZDA,120001.00,02,03,2030,00,00").repeat(2);
    assert_eq!(after(zda.as_bytes(), false), (0, Some(Lack::Fix), None));
    assert_eq!(after(zda.as_bytes(), true), (1, None, None));
    assert_eq!(after(b"$GPRMC,120000,A,,,,,,,010130,,\r\n", false).1, Some(Lack::Checksums));
    assert_eq!(after(b"\xb5\x62\x01\x07\x5c\0", false).1, Some(Lack::Nmea));
    for (count, valid) in [("15D", false), ("18", true)] {
        let pubx = sentence(&format!("PUBX,04,120001.00,020330,561601.00,2616,{count},1,2.0,21,"));
        assert_eq!(after(pubx.as_bytes(), false).2, Some(valid));
    }
}
