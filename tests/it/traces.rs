//! Traces, fractional Brownian traffic, and fitted sources.

use crate::support::*;
use rand::{RngExt, SeedableRng};

/// The mean and peak rates, or the error's message.
fn read(bytes: impl AsRef<[u8]>, arguments: &str) -> Result<Vec<f64>, String> {
    crate::exports::read(bytes, &format!(", 1 s, 1 bit{arguments}")).map(|read| read.0.into())
}

#[test]
fn tables_as_people_save_them_read_alike() {
    let utf16: Vec<u8> = "\u{feff}t\tGröße\r\n0\t1,5\r\n1\t4\r\n2\t0,5"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let forms: [(&[u8], &str); 7] = [
        (b"1.5\n4\n.5", ""),
        (b"\xef\xbb\xbf1.5\r\r4e0\r 0.5 \r", ""),
        (b"Port 7, week 12\n\nbytes\n1.5\n# a gap\n4\n0.5\n\n", ""),
        (b"Export;\r\n;\r\nt;Gr\xf6\xdfe\r\n0;1,5\r\n1;4\r\n;\r\n2;0,5\r\n", ", column: \"größe\""),
        (&utf16, ", column: \"Größe\""),
        (b"name,bytes\n\"a, b\",\"1.5\"\nc,4\nd,0.5\n", ", column: 2"),
        (
            b"ms  size\n5000  1\n5999  0.5\n6000  4\n7500  0.5\n",
            ", column: 2, time: \"ms\", time_unit: 1 ms",
        ),
    ];
    forms.iter().for_each(|form| assert_eq!(read(form.0, form.1), Ok(vec![2.0, 4.0]), "{form:?}"));
}

#[test]
fn what_is_ambiguous_or_broken_names_its_line() {
    let cases = [
        ("1,5\n2,5\n", "", "line 1: it has 2 columns"),
        ("a;b\r\n1;5\r\n2;1.234\r\n", ", column: 2", "line 3: the `.` in `1.234`"),
        ("1\n\n-2\n", "", "line 3: `-2`"),
        ("a,b\n1,2\n", ", column: \"c\"", "no numbers under `c`"),
        ("1\nmany\n2\n", "", "line 2: `many`"),
        ("1\n2\n1\n3 5\n", "", "2 columns"),
        ("", "", "no numbers"),
    ];
    for (text, arguments, cause) in cases {
        assert!(
            read(text, arguments).is_err_and(|why| why.contains(cause)),
            "{text:?}: {:?}",
            read(text, arguments)
        );
    }
}

#[test]
fn one_copy_is_replayed_and_a_plan_holds_it() {
    let (folder, path) = scratch("trace", "4\n4\n0\n0\n0\n3\n0\n1\n");
    let model = format!(
        "buffer q {{ capacity: 2 bps, size: 3 bit }}\nroute r = trace(\"{path}\", 1 s, 1 bit) via q
        show loss(q)\nshow overflow(q)\nshow busy_overflow(q)\nshow delay(r, quantile: 9 / 11)"
    );
    let found = results(&model);
    found
        .iter()
        .zip([1.0 / 12.0, 1.0 / 8.0, 0.5])
        .for_each(|(found, truth)| assert_close(value(found), truth, 1e-12));
    assert_close(value(&found[3]), 1.25, 1e-8);
    assert!(found[0]["notes"][0].as_str().unwrap().contains("too short"));
    let plan = netdim(&["plan", "-"], &model).out;
    drop(folder);
    assert_eq!(values(&plan), found.iter().map(value).collect::<Vec<_>>());
}

/// One bit in each interval that is on. Bursts last 10 intervals on average, and pauses 30.
fn on_off(intervals: usize) -> (tempfile::TempDir, String) {
    let (mut random, mut is_on) = (rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1), false);
    let next = |_| {
        is_on ^= random.random_bool(if is_on { 0.1 } else { 0.1 / 3.0 });
        if is_on { "1\n" } else { "0\n" }
    };
    scratch("trace", (0..intervals).map(next).collect::<String>())
}

#[test]
fn many_copies_behave_as_the_source_that_made_them() {
    let (_folder, path) = on_off(400_000);
    let model = |capacity: u32, source: &str| {
        format!(
            "buffer q {{ capacity: {capacity} bps, size: 6.5 bit }}\nroute r = 20 * {source} via q\n"
        )
    };
    let trace = format!("trace(\"{path}\", 1 s, 1 bit)");
    for metric in ["loss(q)", "overflow(q)", "busy_overflow(q)"] {
        let [twisted, plain] =
            ["importance", "direct"].map(|method| by(&model(10, &trace), metric, method));
        assert_agree(&twisted, &plain, metric);
    }
    // So small a loss is steep in the mean periods, so they are the trace's own.
    let text = std::fs::read_to_string(&path).unwrap();
    let [on, off] = ["1", "0"]
        .map(|state| text.matches(state).count() as f64 / text.matches("0\n1").count() as f64);
    let truth = value(&by(
        &model(14, &format!("onoff(1 bps, {on} s, {off} s, slot: 1 s)")),
        "loss(q)",
        "exact",
    ));
    assert!(truth < 1e-6);
    assert_close(value(&by(&model(14, &trace), "loss(q)", "importance")), truth, 0.2);
    assert!(
        (0.2..5.0).contains(&(value(&by(&model(14, &trace), "loss(q)", "many_sources")) / truth))
    );
}

#[test]
fn a_capacity_for_fbm_is_that_of_norros() {
    let found = results(
        "buffer q { capacity: ?, size: 50 kbit }\nroute r = 4 * fbm(1 Mbps, 1e10 bit^2, 0.8) via q\ntarget overflow(q) <= 1e-6",
    );
    let kappa = 0.8f64.powf(0.8) * 0.2f64.powf(0.2);
    assert_close(
        value(&found[0]) - 4e6,
        (2.0 * kappa * kappa * 4e10 * 1e6f64.ln() / 5e4f64.powf(0.4)).powf(1.0 / 1.6),
        1e-4,
    );
    assert_eq!(
        (&found[0]["kind"], &found[0]["method"]),
        (&"approximation".into(), &"norros".into())
    );
}

#[test]
fn a_fit_recovers_the_source_and_is_a_model() {
    let (_folder, path) = on_off(50_000);
    let loss = |source: &str| {
        values(&format!(
            "{source}\nbuffer q {{ capacity: 0.7 bps, size: 8 bit }}\nroute r = fitted via q\nshow loss(q)\nshow mean(r)"
        ))
    };
    let truth = loss(&format!("source fitted = trace(\"{path}\", 1 s, 1 bit)"));
    for kind in ["onoff", "markov", "fbm"] {
        let fitted = netdim(&["fit", &path, "--unit", "1bit", "--kind", kind], "").out;
        assert_eq!(netdim(&["fmt", "-"], &fitted).out, fitted);
        assert_close(loss(&fitted)[1], truth[1], 0.002);
        if kind != "fbm" {
            assert_close(loss(&fitted)[0], truth[0], 0.3);
        }
    }
}
