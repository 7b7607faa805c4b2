use crate::support::*;

#[test]
fn expressions_have_these_values_and_units() {
    let cases = [
        ("", "2 + 3 * 4 - 6 / 2", 11.0, ""),
        ("", "2^3^2", 512.0, ""),
        ("", "2^-1 + 1_000 + .5", 1001.0, ""),
        ("", "3 Kbps + 1 KiB/s + 2 Mb/min * 60", 2_011_192.0, "bit/s"),
        ("", "5 µs + 5 μs + 5us", 15e-6, "s"),
        ("", "6 × 2 − 1", 11.0, ""),
        ("", "sqrt(4 bit^2/s^2)", 2.0, "bit/s"),
        ("let n = 2", "(3 ms)^n", 9e-6, "s^2"),
        ("let s = 4", "2/s", 2.0, "1/s"),
        ("let s = 4", "2 / s", 0.5, ""),
        ("let s = 4", "[8][1]/s", 2.0, ""),
        ("let B = 4", "2/B", 0.5, ""),
        ("let slot = 2 ms", "8 cells/slot", 1_696_000.0, "bit/s"),
        ("", "2/min(4, 8)", 0.5, ""),
        ("", "max([1 s, 0, 3 ms])", 1.0, "s"),
        ("", "([[1, 2], [3, 4]] ms * 2)[2, 1]", 0.006, "s"),
        ("", "sum([i * j for i in 1..3, j in i+1..3 if i != 2])", 5.0, ""),
        ("", "len(3..2) + product(1..5) + mod(-1, 3)", 122.0, ""),
        ("", "mod(1 s, 100 ms)", 0.0, "s"),
        ("link l { capacity: 3 bps }", "len(1..l.capacity / 1 bps)", 3.0, ""),
        ("", "floor(0.3 / 0.1)", 3.0, ""),
        ("", "0.1 s + 0.2 s <= 0.3 s and not false", 1.0, ""),
        ("", "if 1 > 2 and 1 / 0 > 1 then 1 / 0 else 7", 7.0, ""),
        ("fn f(a, b) = a - b", "f(b: 1 s, a: 3 s) / f(3, 1)", 1.0, "s"),
        ("fn f(n) = if n == 0 then 1 s else n * f(n - 1)", "f(5)", 120.0, "s"),
        ("fn mean(x) = x\nlet target = 3", "mean(target)", 3.0, ""),
        ("for i in 1..4 { let x[i] = if i == 1 then 1 B else 2 * x[i - 1] }", "x[4]", 64.0, "bit"),
        ("for i in 1..2 {\nlet y[i] = own\nlet own = 10 * i\n}", "y[1] + y[2]", 30.0, ""),
        ("let x = 1 + # more\n  2", "x", 3.0, ""),
        ("buffer q {\n  size: q.capacity * 2 s\n  capacity: 3 bps,\n}", "q.size", 6.0, "bit"),
        ("", "peak(sum([j * constant(2 bps) for j in 1..3]) * 2)", 24.0, "bit/s"),
        ("", "mean(constant(1 bps) + sum([constant(1 bps) for j in 1..0]))", 1.0, "bit/s"),
        ("", "mean(markov([9, 0, 2] bps, [[0, 1, 0], [0, 0, 1], [0, 3, 0]]/s))", 0.5, "bit/s"),
        ("", "bandwidth(onoff(3 bps, 1 s, 2 s), decay: 0)", 1.0, "bit/s"),
        ("use std.voice", "peak(voip_g711)", 80_000.0, "bit/s"),
        ("use std.voice\nlet g711_rate = 1 bps", "g711_rate + peak(g711)", 64_001.0, "bit/s"),
        ("use std.data", "mean(bursty(10 Mbps, 2 Mbps, 1 MB))", 2e6, "bit/s"),
        ("use std.video", "variance(minisources(20, 4 bps, 2 bps, 3 s))", 24.0, "bit^2/s"),
    ];
    for (declarations, expression, expected, unit) in cases {
        let result = &results(&format!("show {expression}\n{declarations}"))[0];
        assert!((value(result) - expected).abs() <= 1e-12 * expected, "{expression}: {result}");
        assert_eq!(
            (&result["unit"], &result["kind"]),
            (&unit.into(), &"exact".into()),
            "{expression}"
        );
    }
}

#[test]
fn a_loop_gives_one_labelled_result_for_each_turn() {
    let found = results(
        "for i in 1..2, c in [5 kbps] {
           link l[i] { capacity: i * c }
           show l[3 - i].capacity / c
           let own = i
           show own
         }",
    );
    let labels: Vec<&str> = found.iter().map(|result| result["text"].as_str().unwrap()).collect();
    let expected = [
        "l[2].capacity / 5 kbit/s",
        "l[1].capacity / 5 kbit/s",
        "own for i = 1, c = 5 kbit/s",
        "own for i = 2, c = 5 kbit/s",
    ];
    assert_eq!(labels, expected);
    assert_eq!(found.iter().map(value).collect::<Vec<_>>(), [2.0, 1.0, 1.0, 2.0]);
}

#[test]
fn delay_and_load_follow_a_path() {
    let model = "buffer a { capacity: 2 bps, size: 1 bit }
        link b { capacity: 4 bps }
        buffer c { capacity: 1 bps, size: 2 bit }
        route r = onoff(4 bps, 1 s, 7 s) via a -> [b, c]
        show delay(r)
        show load(c)";
    assert_eq!(values(model), [2.5, 0.5]);
}

#[test]
fn arithmetic_on_results_keeps_track_of_their_kind() {
    let model = |shown: &str| {
        let model = format!(
            "{PHONE}buffer q {{ capacity: 1 Mbps, size: 50 kbit }}\nroute r = 25 * phone via q\nshow {shown}"
        );
        results(&model).remove(0)
    };
    let (loss, kept) =
        (model("loss(q) using importance"), model("1 - 2 * loss(q) using importance"));
    assert_eq!(interval(&kept), (1.0 - 2.0 * interval(&loss).1, 1.0 - 2.0 * interval(&loss).0));
    assert_eq!(model("loss(q) * mean(r) using heavy_traffic")["kind"], "approximation");
    assert_eq!(model("ln(loss(q)) using chernoff")["kind"], "approximation");
    let at_least = model("1 - loss(q) using chernoff");
    assert_eq!(
        (&at_least["kind"], interval(&at_least)),
        (&"bound".into(), (value(&at_least), 1.0))
    );
}
