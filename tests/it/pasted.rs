//! Models as people save and paste them.

use crate::support::*;

const CLEAN: &str = "# Café
source s = onoff(peak: 2000 kbit/s, on: 500 us, off: 3 ms - 1 ms)
buffer q { capacity: 9 Mbit/s, size: 1000 * 8 bit }
route r = 10 * s via q
target loss(q) <= 1e-2
";

fn answer(bytes: impl AsRef<[u8]>) -> (f64, serde_json::Value) {
    let (_folder, path) = scratch("model.net", bytes);
    let output = netdim(&["run", &path, "--format", "json"], "");
    let report = output.json();
    assert_eq!(report["diagnostics"], serde_json::json!([]));
    (value(&report["results"][0]), report["results"][0]["line"].clone())
}

#[test]
fn every_spelling_in_every_encoding_gives_the_same_result() {
    let latin = [
        ("kbit/s", "Kbps"),
        ("Mbit/s", "Mb/s"),
        ("us", "µs"),
        ("*", "×"),
        ("1000 ", "1_000 "),
        (" ", "\u{a0}"),
    ];
    let latin = latin.iter().fold(CLEAN.to_string(), |text, (from, to)| text.replace(from, to));
    let typeset = latin.replace("<=", "≤").replace('-', "−").replace("\u{a0}ms", "\u{202f}ms");
    let expected = answer(CLEAN);
    for line_end in ["\n", "\r\n", "\r"] {
        let (latin, text) = (latin.replace('\n', line_end), typeset.replace('\n', line_end));
        let marked = format!("\u{feff}{text}");
        let wide =
            |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        let files: [Vec<u8>; 7] = [
            text.clone().into(),
            marked.clone().into(),
            wide(&marked, u16::to_le_bytes),
            wide(&marked, u16::to_be_bytes),
            wide(&text, u16::to_le_bytes),
            wide(&text, u16::to_be_bytes),
            latin.chars().map(|character| character as u8).collect(),
        ];
        files.iter().for_each(|file| assert_eq!(answer(file), expected));
    }
}

#[test]
fn what_is_ambiguous_gets_an_error_that_names_the_cause() {
    let cases = [
        ("let x = 1,5 s", "a comma", "with a point"),
        ("link l { capacity: 1,5 Mbps }", "a comma", "with a point"),
        ("show mean(onoff(64 kbps, on: 1,5 s, off: 2 s))", "comma in `1,5`", "with a point"),
        ("show mean(onoff(64 kbps, 0,5 s))", "comma in `0,5`", "with a point"),
        ("show mean(constant(1,544 kbps))", "comma in `1,544`", "1_000"),
        ("show 1 000 000 bit", "thousands", "1_000"),
        ("show 1.000.000 bit", "thousands", "1_000"),
        ("show 1'000 bit", "thousands", "1_000"),
        ("show 10 mbps", "`m` milli", "`Mbps`"),
        ("show 10 mb/s", "`B` a byte", "`Mb` or `MB`"),
        ("show 10 MBps", "`B` a byte", "`MB/s` or `Mbps`"),
        ("show 10 KB", "1000 or 1024", "`kB` or `KiB`"),
        ("show 50 Hz", "`Hz`", "`50/s`"),
        ("show 10⁻⁹", "U+207B", "`^-9`"),
        ("show 6 ÷ 3", "U+00F7", "`/`"),
        ("show 1 + \u{200e}2", "U+200E", "invisible"),
    ];
    for (model, cause, fix) in cases {
        let report = report(model);
        let error = &report["diagnostics"][0];
        let has =
            |field: &str, part: &str| error[field].as_str().unwrap_or_default().contains(part);
        assert!(
            error["severity"] == "error" && has("message", cause) && has("hint", fix),
            "{model}: {error}"
        );
    }
}

#[test]
fn a_comma_that_parses_gets_a_warning_only_if_it_looks_like_part_of_a_number() {
    let warnings = |shown: &str| codes(&report(&format!("show {shown}")), "warning").len();
    assert_eq!(["sum([1,500, 2,500] bit)", "max(0,5 s)", "max(1,000)"].map(warnings), [2, 1, 1]);
    let plain = ["max(1,5)", "[[0,1], [1,0]][1,2]", "sum([1,0,0, 0,1,0])", "max(0.5,1.5, 2)"];
    assert_eq!(plain.map(warnings), [0; 4]);
}
