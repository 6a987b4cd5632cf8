//! Tests of loading and writing settings.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use macrotick_sync::ClusterKey;
use tempfile::TempDir;

use super::*;

const KEY: ClusterKey = ClusterKey([0xa7; 32]);

fn folder(config: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> TempDir {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("macrotick.toml"), config).unwrap();
    fs::write(dir.path().join("cluster.key"), key).unwrap();
    dir
}

fn load_from(dir: &TempDir) -> Result<Settings, Error> {
    Settings::load(&dir.path().join("macrotick.toml"), Overrides::default())
}

fn load(config: &str) -> Result<Settings, Error> {
    load_from(&folder(config, key_file::encode(&KEY)))
}

#[test]
fn one_interface_is_enough() {
    let settings = load("interfaces = 'lo'").unwrap();
    assert_eq!(settings.interfaces, ["lo"]);
    assert_eq!((settings.port, settings.node.schedule.into()), (7319, (1, 4)));
    assert_eq!(settings.run_dir, Path::new("/run/macrotick"));
    assert_eq!(settings.node.key.0, KEY.0);
}

#[test]
fn never_picks_a_network() {
    let error = load("interfaces = []").unwrap_err().to_string();
    assert!(error.contains("--interface") && error.contains("peers = "), "{error}");
}

#[test]
fn addresses_take_the_clusters_port_unless_they_have_one() {
    let settings = load(
        "peers = ['127.0.0.2', '127.0.0.2:9', 'pi.local:8', '::1', '[::1]:8', 'fe80::1%lo', \
         '[fe80::2%3]']\nlisten = ['::', '127.0.0.1:8']\nport = 9",
    )
    .unwrap();
    let peers = Vec::from_iter(settings.peers.iter().map(Peer::to_string)).join(" ");
    assert_eq!(peers, "127.0.0.2:9 pi.local:8 [::1]:9 [::1]:8 [fe80::1%lo]:9 [fe80::2%3]:9");
    assert_eq!(settings.listen, ["[::]:9", "127.0.0.1:8"].map(|text| text.parse().unwrap()));
}

#[test]
fn mistakes_name_the_line_and_the_remedy() {
    for (line, remedy) in [
        ("interface = 'lo'", "did you mean `interfaces`?"),
        ("run-dir = '/x'", "did you mean `run_dir`?"),
        ("zzz = 1", "the keys are: version, name"),
        ("[node]", "is a section"),
        ("granularity = 1ms", "in quotes"),
        (
            "max_granularity = '500us'",
            "`min_granularity` (1 ms) to `max_granularity` (500 µs) is empty",
        ),
        ("granularity = 5", "`5ms`"),
        ("granularity = '1ns'", "from 1us to 1h"),
        ("name = “pi”", "curly quotes"),
        ("name = ['a']", "one value"),
        ("listen = '::'", "only one"),
        ("priority = 256", "from 0 to 255"),
        ("silent = 2", "make it 3 or more"),
        ("interval = '1ms'", "from 100 ms to 10 s"),
        ("link_bias = 3", "has no unit"),
        ("link_bias = '3s'", "within ±10 ms"),
        ("link_bias = ['1us', '2us']", "name each interface"),
        ("link_bias = ['a=1us', 'a=2us']", "`a` has two values"),
        ("link_bias = { eth0 = '-11ms' }", "link_bias.eth0: `-11ms` is out of range"),
        ("link_bias = { eth0.7 = '1us' }", "in quotes"),
        ("link_bias = { '::1' = '1us' }", "is an address"),
        ("link_bias = { port = 7 }", "move it above"),
        ("wander = 0", "above 0"),
        ("test_drift = -100001", "±100000 ppm"),
        ("protocol = 'ntp'", "tpsn"),
        ("interfaces = 'eth0, eth1'", "several items"),
        ("interfaces = '127.0.0.1'", "is an address"),
        ("peers = '127.0.1'", "not an address"),
        ("peers = '127.0.0.1/8'", "not an address"),
        ("peers = 'pi:0'", "from 1 to 65535"),
        ("version = 2\nnovel = 1", "upgrade macrotick"),
    ] {
        let error = load(&format!("listen = '::1'\r\n\r\n{line}")).unwrap_err().to_string();
        assert!(error.contains("macrotick.toml:3: ") && error.contains(remedy), "{line}: {error}");
    }
}

#[test]
fn a_link_bias_is_for_all_interfaces_or_for_those_named() {
    for (line, nanos) in [
        ("", [0, 0]),
        ("link_bias = '-3us'", [-3_000, -3_000]),
        ("link_bias = { eth0 = '2.5us' }", [2_500, 0]),
        ("link_bias = 'eth0=-1us'", [-1_000, 0]),
        ("[link_bias]\neth0 = '1us'\n'eth0.7' = '2us'", [1_000, 2_000]),
    ] {
        let bias = load(&format!("listen = '::1'\n{line}")).unwrap().link_bias;
        assert_eq!(["eth0", "eth0.7"].map(|name| bias.of(name).as_nanos()), nanos, "{line}");
    }
}

#[test]
fn flags_replace_keys_and_are_checked_alike() {
    let dir = folder("interfaces = ['a', 'b']\nrun_dir = 'r'", key_file::encode(&KEY));
    let with = |flag, key, value: &str| {
        let mut overrides = Overrides::default();
        overrides.set(flag, key, [value.to_owned()]);
        Settings::load(&dir.path().join("macrotick.toml"), overrides)
    };
    let settings = with("--interface", "interfaces", "lo").unwrap();
    assert_eq!((settings.interfaces, settings.run_dir), (vec!["lo".into()], dir.path().join("r")));
    assert_eq!(with("--run-dir", "run_dir", "r").unwrap().run_dir, Path::new("r"));
    assert!(with("--port", "port", "0").unwrap_err().to_string().starts_with("--port: "));
}

#[test]
fn reads_what_windows_editors_save() {
    let encodings: [fn(&str) -> Vec<u8>; 3] = [
        |text| text.into(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    let key = format!("\u{feff}# ours\r\n  {} # new\r\n\r\n", key_file::encode(&KEY).trim());
    for encode in encodings {
        let dir = folder(encode("\u{feff}name = 'küche'\r\npeers = '::1'\r\n"), encode(&key));
        let node = load_from(&dir).unwrap().node;
        assert_eq!((node.name.as_str(), node.key.0), ("küche", KEY.0));
    }
}

#[test]
fn errors_never_show_the_key() {
    let key = key_file::encode(&KEY);
    let config = "peers = '::1'";
    for (config, key, why) in [
        (config, &key[..key.len() - 2], "63 hexadecimal digits"),
        (config, &key[17..], "starts with"),
        (config, &key.replace("v1", "v2"), "upgrade"),
        (config, &format!("{key}more"), "cluster.key:2: a key starts with"),
        (config, "", "holds no key"),
        (&key, &key, "holds a cluster key"),
        (&format!("key_file = '{}'", key.trim()), &key, "holds a cluster key"),
    ] {
        let error = load_from(&folder(config, key)).unwrap_err().to_string();
        assert!(error.contains(why) && !error.contains("a7a7"), "{error}");
    }
}

#[test]
fn any_host_name_makes_a_name() {
    assert_eq!(keys::name_from("my pi!\n").as_str(), "my-pi-");
    assert_eq!(keys::name_from("").as_str(), "node");
}

#[test]
fn init_writes_only_what_is_missing() {
    let dir = tempfile::tempdir().unwrap();
    let first = init(dir.path(), &[]).unwrap();
    assert_eq!(fs::metadata(&first.key.path).unwrap().permissions().mode() & 0o777, 0o600);
    assert!(matches!(init(dir.path(), &[]), Err(InitError::Exists(_))));

    let key = key_file::KeyFile::read(&first.key.path).unwrap().keys.remove(0).key;
    fs::remove_file(&first.config.path).unwrap();
    let second = init(dir.path(), &["lo".into(), "veth0".into()]).unwrap();
    assert!(second.config.written && !second.key.written);
    let settings = load_from(&dir).unwrap();
    assert_eq!(settings.interfaces, ["lo", "veth0"]);
    assert_eq!(settings.node.key.0, key.0);
}

#[test]
fn the_template_shows_the_true_defaults() {
    let examples = [
        "#interfaces",
        "#peers",
        "#listen",
        "#name",
        "#metrics",
        "#chrony_sock",
        "#ntp",
        "#trace",
        "swing",
    ];
    let defaults = include_str!("template.toml")
        .lines()
        .filter(|line| !line.starts_with("# ") && !examples.iter().any(|e| line.starts_with(e)))
        .filter(|line| !line.ends_with(" = \"auto\""))
        .fold(String::new(), |text, line| text + "\n" + line.trim_start_matches('#'));
    assert!(defaults.contains("\nwander = "));
    let [explicit, implicit] = [defaults.as_str(), ""].map(|rest| {
        let settings = load(&format!("peers = '::1'{rest}")).unwrap();
        format!("{:?}", Settings { key_file: PathBuf::new(), ..settings })
    });
    assert_eq!(explicit, implicit);
}

#[test]
fn the_template_leaves_to_the_cluster_what_a_missing_key_fixes() {
    let chosen = |text: &str| {
        let node = load(&format!("peers = '::1'\n{text}")).unwrap().node;
        (node.protocol.to_string(), node.auto_granularity, node.granularity.to_string())
    };
    assert_eq!(chosen(include_str!("template.toml")), ("auto".into(), true, "1 ms".into()));
    assert_eq!(chosen(""), ("tpsn".into(), false, "1 ms".into()));
    assert!(chosen("granularity = ' AUTO'").1);
}

#[test]
fn actions_join_the_built_in_one() {
    let text =
        "interfaces = 'lo'\n[actions.a]\ncommand = ['ls', 'x y']\n[actions.b]\nnotify = true";
    let command = Action::Command { program: "ls".into(), arguments: vec!["x y".into()] };
    let actions = Vec::from_iter(load(text).unwrap().actions.into_values());
    assert_eq!(actions, [command, Action::Notify, Action::Mark]);
}

#[test]
fn mistakes_in_actions_name_the_line_and_the_remedy() {
    for (lines, line, remedy) in [
        ("", 2, "does nothing"),
        ("command = 'ls -l'", 3, "list of words"),
        ("command = []", 3, "list of words"),
        ("notify = false", 3, "`notify = true`"),
        ("notify = true\nmark = true", 4, "two things"),
        ("port = 9", 3, "above the first section"),
        ("comand = ['ls']", 3, "unknown key"),
    ] {
        let error = load(&format!("interfaces = 'lo'\n[actions.a]\n{lines}")).unwrap_err();
        let error = error.to_string();
        assert!(error.contains(&format!(".toml:{line}:")) && error.contains(remedy), "{error}");
    }
}

#[test]
fn pulses_and_gps_have_defaults() {
    let settings = load(
        "interfaces = 'lo'\n[pulse]\ninput = 'IN'\noutput = 'OUT'\nevery = 200\n\
         [gps]\npps = 'IN'\nserial = '/dev/x'\n[actions.a]\npulse = 'OUT'\nwidth = '2ms'",
    )
    .unwrap();
    let (output, period) = settings.pulse.output.unwrap();
    assert_eq!([output.width, period], [10, 200].map(Span::from_millis));
    assert_eq!(settings.pulse.input.unwrap().uncertainty, Span::from_micros(50));
    assert_eq!(settings.node.reference, macrotick_sync::Reference::Gps);
    let source = GpsSource::Serial { path: "/dev/x".into(), baud: 9_600 };
    assert_eq!(settings.gps.unwrap().source, source);
    let action = Action::Pulse(OutputSettings { width: Span::from_millis(2), ..output });
    assert_eq!(settings.actions.into_values().next(), Some(action));
}

#[test]
fn a_receiver_needs_no_pulse_and_can_be_vouched_for() {
    let gps = "[gps]\nserial = 'x'\nassume_fix = true\nassume_leap_count = true";
    let Settings { node, receiver, gps, .. } = load(&format!("interfaces = 'lo'\n{gps}")).unwrap();
    assert!(receiver.is_some_and(|receiver| receiver.assume_fix && receiver.assume_leap_count));
    assert_eq!((node.reference, gps), (macrotick_sync::Reference::Auto, None));
}

#[test]
fn mistakes_in_pulses_and_gps_name_the_line_and_the_remedy() {
    for (lines, line, remedy) in [
        ("protocol = 'pulse'", 2, "--pulse-input"),
        ("reference = 'gps'", 2, "needs a section [gps]"),
        ("pulse = 'IN'", 2, "as a section"),
        ("[pulse]\ninptu = 'IN'", 3, "did you mean `input`"),
        ("[pulse]\ninput = 18", 3, "like GPIO18"),
        ("[pulse]\nport = 9", 3, "above the first section"),
        ("[pulse]\nperiod = '10us'", 3, "from 1ms"),
        ("[pulse]\nwidth = '500ms'", 2, "half the period"),
        ("[pulse]\nperiod = '1s'\nevery = 3", 2, "only one"),
        ("[pulse]\nperiod = '12ms'\nsparse = true", 2, "multiple of π + Δ, 5 ms"),
        ("[gps]", 2, "serial = "),
        ("reference = 'gps'\n[gps]\nserial = 'x'", 2, "write `auto`"),
        ("ntp = '0.0.0.0'", 2, "0.0.0.0:123"),
        ("[gps]\npps = 'IN'", 2, "exactly one"),
        ("[gps]\ngpsd = 'localhost'", 3, "HOST:PORT"),
        ("[gps]\npps = 'IN'\nserial = 'x'\n[pulse]\ninput = 'IN'\nedge = 'falling'", 2, "same"),
        ("[actions.a]\nmark = true\nwidth = '1ms'", 4, "goes with `pulse"),
    ] {
        let error = load(&format!("interfaces = 'lo'\n{lines}")).unwrap_err().to_string();
        assert!(error.contains(&format!(".toml:{line}:")) && error.contains(remedy), "{error}");
    }
}

#[test]
fn lists_and_inputs_have_limits() {
    let peers = |count: u16| {
        let items = Vec::from_iter((1..=count).map(|port| format!("127.0.0.1:{port}")));
        load(&format!("peers = {items:?}"))
    };
    assert_eq!(peers(4_096).unwrap().peers.len(), 4_096);
    assert!(peers(4_097).unwrap_err().to_string().contains("at most 4096 items"));

    let inputs = |count: u16| {
        let sections = (0..count).map(|n| format!("[inputs.in{n}]\nline = 'GPIO{n}'\n"));
        load(&format!("interfaces = 'lo'\n{}", String::from_iter(sections)))
    };
    assert_eq!(inputs(1_024).unwrap().inputs.len(), 1_024);
    assert!(inputs(1_025).unwrap_err().to_string().contains("at most 1024 inputs"));
}
