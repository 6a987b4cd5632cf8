//! A table's units, times and clocks are read, or else said or asked for.
#![cfg(test)]

mod common;

use common::*;
use macrotick_analysis::Quantity;
use macrotick_timebase::Span;

#[test]
fn what_is_assumed_is_said_and_what_is_stated_is_not() {
    let bare = plain(file("", |_, x| format!("{x}e-9")));
    assert!(["--unit", "--interval", "--frequency"].iter().all(|flag| warns(&bare, flag)));
    assert!(warns(&plain(file("time,offset_ns\n", |t, x| format!("{t},{x}"))), "--time-unit"));
    assert!(warns(&plain(file("index,offset_ns\n", |t, x| format!("{t},{x}"))), "--interval"));
    assert!(warns(&plain(file("", |_, x| format!("0.{x:09} TI(A->B)"))), "--interval"));
    assert_eq!(plain(file("time_s,offset_ns\n", |t, x| format!("{t},{x}"))).warnings, [""; 0]);
    let told = with(file("", |_, x| x.to_string()), |settings| {
        settings.options.unit = "ns".parse().ok();
        settings.options.interval = Some(Span::from_secs(2));
    });
    assert_whole(&told, 2.0);
    assert_eq!(told.warnings, [""; 0]);
}

#[test]
fn times_come_in_any_unit() {
    for (text, interval) in [
        (file("", |t, x| format!("{} {x}e-9", 60_000 + 5 * t)), 5.0 * 86_400.0),
        (file("", |t, x| format!("{:.5} {x}e-9", 60_000.0 + t as f64 / 24.0)), 3600.0),
        (file("MJD,offset_ns\n", |t, x| format!("{}.5,{x}", 60_000 + t)), 86_400.0),
        (file("JD,offset_ns\n", |t, x| format!("{}.5,{x}", 2_460_000 + t)), 86_400.0),
        (file("mjd,sod,offset_ns\n", |t, x| format!("60000,{},{x}", 30 * t)), 30.0),
        (file("time (min),offset_ns\n", |t, x| format!("{t},{x}")), 60.0),
        (file("time_ms,offset_ns\n", |t, x| format!("{},{x}", 250 * t)), 0.25),
        (file("", |t, x| format!("{} {x}e-9", 1_790_000_000_000 + 500 * t)), 0.5),
        (file("", |t, x| format!("{}.250 {x}e-9", 50_000 + t)), 1.0),
        (file("", |t, x| format!("{} {x}e-9", 43_200 + t)), 1.0),
        (file("", |t, x| (1_790_000_000_000_000_000 + t * 1_000_000_000 + x).to_string()), 1.0),
        (file("", |t, x| format!("50000.{t:02}000{x}")), 0.01),
        (file("uptime offset_ns\n", |t, x| format!("{} {x}", 50_000 + t)), 1.0),
    ] {
        assert_whole(&plain(text), interval);
    }
    let text = file("", |t, x| format!("{} {x}e-9", 60_000 + t));
    assert_whole(&with(text, |settings| settings.time_unit = "s".parse().ok()), 1.0);
}

#[test]
fn rows_come_in_any_order() {
    let orders: [fn(i64) -> i64; 3] = [|t| COUNT - 1 - t, |t| t * 17 % COUNT, |t| (t + 25) % COUNT];
    for (order, head) in
        orders.into_iter().flat_map(|order| [(order, ""), (order, "time_s,offset\n")])
    {
        assert_whole(
            &plain(file(head, |t, _| format!("{},{}e-9", order(t), offset(order(t))))),
            1.0,
        );
    }
    let restarted = plain(file("time_s,offset_ns\n", |t, x| format!("{},{x}", t % 20)));
    assert_eq!((restarted.summary.count, restarted.stability.oadev[0].n), (40, 36));
}

#[test]
fn hertz_and_levels_are_not_phase() {
    for (head, nominal) in [("", 10_000_000), ("reading\n", 32_768), ("Frequency (Hz)\n", 50)] {
        let text = file(head, |_, x| format!("{nominal}.00{x}"));
        assert_asks(&text, &[&format!("--nominal {nominal}")]);
        let hertz = Some(Quantity::Hertz(nominal.into()));
        assert_eq!(with(text, |settings| settings.options.quantity = hertz).summary.count, 41);
    }
    assert_asks(file("", |t, _| format!("{}", 10_000_000.0 + t as f64 * 0.01)), &["--nominal"]);
    assert_asks(file("", |t, x| format!("{t}.{x:09}")), &["--timestamps"]);
    assert_asks(file("", |t, _| (t % 2).to_string()), &["levels"]);
    assert_asks(file("", |t, x| format!("{t} {}.0{x}", t / 4 % 2 * 3)), &["levels"]);
    assert_asks(file("time_s,CH1 (V)\n", |t, x| format!("{t},0.{x}")), &["levels"]);
    assert_eq!(
        plain(file("time_s,offset_us\n", |t, _| format!("{t},{}", t % 2))).summary.max_s.0,
        1e-6
    );
}

#[test]
fn clocks_in_one_table_are_told_apart() {
    let two =
        |head, a: &str, b: &str| file(head, |t, x| format!("{t},{a},{x}e-9\n{t},{b},-{x}e-9"));
    let blocks = file("time,host,offset\n", |t, x| format!("{t},a,{x}e-9"))
        + &(0..2000).map(|t| format!("{t},b,0\n")).collect::<String>();
    for (text, name, other) in [
        (two("time,node,offset\n", "pi1", "pi2"), "pi1", "pi2"),
        (two("time,node_id,offset\n", "0", "1"), "0", "1"),
        (two("time,peer,offset\n", "fd00::1", "fd00::2"), "fd00::1", "fd00::2"),
        (two("time,where,offset\n", "hall", "roof"), "hall", "roof"),
        (two("", "hall", "roof"), "hall", "roof"),
        (two("time,host,device,offset\n", "pi1,eth0", "pi1,eth1"), "eth0", "pi1:eth1"),
        (file("", |t, x| format!("{t}.0 a {x}e-9\n{t}.5 b 0")), "a", "b"),
        (blocks, "a", "b"),
    ] {
        assert_asks(&text, &["--source", name, other]);
        assert_whole(&source(text, name), 1.0);
    }
}

#[test]
fn a_state_is_no_clock_and_a_changing_server_need_not_be() {
    let state = |x| if x > 1500 { "locked" } else { "free" };
    assert_whole(
        &plain(file("time_s,state,offset_ns\n", |t, x| format!("{t},{},{x}", state(x)))),
        1.0,
    );
    let text = file("time_s,server,offset_ns\n", |t, x| format!("{t},s{},{x}", t / 20));
    assert_whole(&with(text, |settings| settings.source_column = Some("none".into())), 1.0);
}
