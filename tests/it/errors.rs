use crate::support::*;

const QUEUE: &str =
    "buffer q { capacity: 3 bps, size: 1 bit }\nroute r = 4 * onoff(1 bps, 1 s, 1 s) via q\n";

const LINK: &str = "link l { capacity: 3 bps }\nroute r = 4 * onoff(1 bps, 1 s, 1 s) via l\n";

const PACKETS: &str =
    "buffer q { capacity: 3 bps, size: 9 bit }\nroute r = packets(1/s, 2 bit) via q\n";

/// Each model must give its one diagnostic and no other. The snapshots hold the wording.
#[test]
fn every_diagnostic_has_an_example() {
    let with_queue = |rest: &str| format!("{QUEUE}{rest}");
    let cases = [
        ("syntax", "buffer q { capacity = 1 Mbps }".into()),
        ("syntax", "bufer q { capacity: 1 Mbps }".into()),
        ("syntax", "show 1,5 s".into()),
        ("syntax", "show (1 + 2) ms".into()),
        ("syntax", "show 5 µs ; 1".into()),
        ("foreign-file", "(export (version D)\n  (design".into()),
        ("foreign-file", "% A network\n*Vertices 2\n1 \"a\"".into()),
        ("unknown-name", "let burst = 1\nshow brust".into()),
        ("unknown-name", "show peak(g729)".into()),
        ("unknown-name", "show 64 kbit/sec".into()),
        ("unknown-name", "for i in 1..2 { let x[i] = i }\nshow x[3]".into()),
        ("unknown-unit", "show 10 KB".into()),
        ("unknown-unit", format!("{PHONE}show peak(300 phone)")),
        ("unknown-field", "link l { capacity: 1 bps, size: 1 bit }".into()),
        ("unknown-method", with_queue("show loss(q) using importence")),
        ("duplicate-name", "let x = 1\nlet x = 2".into()),
        ("duplicate-name", "for i in 1..2 { link l { capacity: 1 bps } }".into()),
        ("cycle", "let a = b\nlet b = a + 1".into()),
        ("cycle", "link l { capacity: 1 bps / load(l) }".into()),
        ("import", "use std.vioce".into()),
        ("arguments", "show peak(onoff(1 bps, on: 1 s, of: 2 s))".into()),
        ("arguments", "show peak(onoff(1 bps))".into()),
        ("unit-mismatch", "link l { capacity: 10 Mbit }".into()),
        ("unit-mismatch", "use std.voice\nshow peak(talker(8 kbit))".into()),
        ("type-mismatch", "link l { capacity: 2 bps }\nroute r = 1 bps via l".into()),
        ("type-mismatch", "link l { capacity: 2 bps }\nshow decay(l)".into()),
        ("invalid-value", format!("{PHONE}show peak(2.5 * phone)")),
        ("invalid-value", "show 1 / (2 - 2)".into()),
        ("invalid-value", "show peak(markov([0, 1] bps, [[0, 0], [0, 0]]/s))".into()),
        ("invalid-value", "show peak(markov([0, 1] bps, [[-2, 1], [1, 0]]/s))".into()),
        ("invalid-value", "show peak(onoff(1 bps, hyperexponential([0.5, 0.6], [1, 2] s), 1 s))".into()),
        ("not-constant", with_queue("for i in 1..ceil(load(q)) { show i }")),
        ("limit", "fn f(n) = f(n + 1) + f(n + 1)\nshow f(1)".into()),
        ("data", "show mean(trace(\"none.csv\", 1 s, 1 B))".into()),
        ("unsupported", QUEUE.replace("via", "+ onoff(1 bps, 2 s, 9 s, slot: 1 s) via") + "show loss(q)"),
        ("arguments", "show mean(packets(size: 1 kB))".into()),
        ("unit-mismatch", "show mean(packets(1 Mbps, 1 kB))".into()),
        ("unit-mismatch", PACKETS.replace("9 bit", "9 packets") + "show q.size + 1 bit"),
        ("type-mismatch", "show mean(packets(1/s, 1 kB, batch: uniform(1, 3)))".into()),
        ("type-mismatch", QUEUE.replace("1 bit", "20 packets")),
        ("type-mismatch", "link l { capacity: 9 bps }\nroute r = packets(1/s, 1 bit) via l".into()),
        ("type-mismatch", with_queue("show packet_loss(q)")),
        ("invalid-value", "show mean(packets(1/s, discrete([0.5, 0.4], [40, 1500] B)))".into()),
        ("invalid-value", "show mean(packets(1/s, pareto(1 kB, 1)))".into()),
        ("invalid-value", "show mean(packets(every: 0 s, size: 1 kB))".into()),
        ("invalid-value", "show mean(onoff(1 bps, 0.5 s, 2 s, slot: 1 s))".into()),
        ("undefined", format!("{PACKETS}show peak(r)")),
        ("method", PACKETS.replace("2 bit", "pareto(2 bit, 2)") + "show loss(q) using effective_bandwidth"),
        ("type-mismatch", with_queue("show surge(q, active: 1)")),
        ("invalid-value", format!("{LINK}show surge(l, active: 5)")),
        ("invalid-value", format!("{LINK}show surge(l, active: 1, at: -1 s)")),
        ("invalid-value", format!("{LINK}show surge(l, volume: 5 bit, window: 1 s)")),
        ("arguments", format!("{LINK}show surge(l, active: [1, 2])")),
        ("arguments", format!("{LINK}show surge(l, volume: 1 bit)")),
        ("undefined", format!("{LINK}show surge_time(l, active: 0)")),
        ("unsupported", QUEUE.replace("1 s, 1 s", "fixed(1 s), 1 s") + "show busy_overflow(q)"),
        ("heavy-tail", QUEUE.replace("1 s, 1 s", "pareto(1 s, 1.5), 1 s")),
        ("packet-too-large", PACKETS.replace("9 bit", "1 bit")),
        ("overloaded", PACKETS.replace("3 bps", "2 bps")),
        ("limit", "for i in 1..201 { link l[i] { capacity: 2 bps } }\nroute r = constant(1 bps) via [l[i] for i in 1..201]\nshow loss(r)".into()),
        ("invalid-value", with_queue("show delay(r, quantile: 99)")),
        ("method", "buffer q { capacity: 150 bps, size: 1 bit }\nroute r = 200 * onoff(1 bps, erlang(3, 1 s), 1 s) via q\nshow loss(q) using exact".into()),
        ("method", with_queue("show load(q) using importance")),
        ("undefined", "buffer q { capacity: 1 bps }\nshow overflow(q)".into()),
        ("unconstrained-hole", "link l { capacity: ? }\nshow load(l)".into()),
        ("unsatisfiable-hole", QUEUE.replace("1 bit", "?") + "target loss(q) <= 1e-9\ntarget delay(r) <= 1 ms"),
        ("coupled-holes", QUEUE.replace("1 bit", "?").replace("3 bps", "?") + "target loss(q) <= 1e-9"),
        ("ambiguous-comma", "show sum([1,500, 20] B)".into()),
        ("unused", "let x = 1\nlet _y = 2".into()),
        ("overloaded", QUEUE.replace("3 bps", "1.6 bps")),
        ("vacuous-target", with_queue("target loss(q) <= 1e6")),
        ("vacuous-target", QUEUE.replace("3 bps", "4 bps") + "target loss(q) <= 1e-6"),
        ("call-too-wide", "link l { capacity: 4 ch }\nroute r = calls(2 Erl, 5 ch) via l".into()),
        ("unit-mismatch", "link l { capacity: 30 ch }\nroute r = calls(2 Erl, 64 kbit/s) via l".into()),
        ("type-mismatch", "buffer q { capacity: 1 Mbps }\nroute r = calls(2 Erl, 64 kbit/s) via q".into()),
        ("type-mismatch", "link l { capacity: 9 bps }\nroute r = calls(2 Erl, 1 bps) via l\nroute s = constant(1 bps) via l".into()),
        ("type-mismatch", with_queue("show blocking(r)")),
        ("type-mismatch", "link l { capacity: 9 ch }\nroute r = calls(2 Erl, 1 ch) via l\nshow loss(l)".into()),
        ("arguments", "show mean(calls(2 Erl))".into()),
        ("undefined", "link l { capacity: 9 bps }\nroute r = calls(2 Erl, of: constant(1 bps)) via l\nshow blocking(r)".into()),
        ("invalid-value", "show linear_solve([[1, 2], [2, 4]], [1, 1])[1]".into()),
        ("invalid-plan", "{ \"format\": \"netdim-plan\", \"version\": 99 }".into()),
    ];
    let mut rendered = String::new();
    for (code, model) in cases {
        let report = report(&model);
        let mut found = [codes(&report, "error"), codes(&report, "warning")].concat();
        found.dedup_by(|next, first| next == first && code == "coupled-holes");
        assert_eq!(found, [code], "{model}");
        assert!(
            include_str!("../../docs/reference/errors.md").contains(&format!("| `{code}` |")),
            "{code}"
        );
        rendered += &netdim::run(&model, &Default::default()).to_text();
    }
    insta::assert_snapshot!(rendered);
}

#[test]
fn independent_errors_of_every_stage_come_in_one_run_and_cause_no_others() {
    let model = "source a = onoff(1 bps, 1 s
let b = 2 +
buffer c { capacity: 1 bit
show [1][2]
for i in 1.. { show i }
show nothing
link d { capacity: 1 s }
route e = 3 * a via c
show loss(c) + b + load(d)
show 1 using magic";
    let report = report(model);
    let lines: Vec<_> = report["diagnostics"]
        .as_array()
        .unwrap()
        .iter()
        .map(|d| d["line"].as_u64().unwrap())
        .collect();
    assert_eq!(lines, [1, 2, 3, 4, 5, 6, 7, 10], "{report:#}");
    assert_eq!(report["results"], serde_json::json!([]));
}
