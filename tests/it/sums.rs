//! A route's loss, where one node loses nearly all of it.

use crate::support::*;
use serde_json::Value;

/// Gives the loss of `r`, and that of the same route if it ended at `a`.
fn with_and_without_the_last(model: &str) -> [Value; 2] {
    [model.to_string(), model.replace("a -> q", "a")]
        .map(|model| results(&format!("{model}\nshow loss(r)")).remove(0))
}

#[test]
fn a_slight_part_is_not_simulated() {
    let parting = "buffer a { capacity: 4 bps, size: 8 bit }
        buffer q { capacity: 6.5 bps, size: 20 bit }
        route r = 4 * onoff(1 bps, 1 s, 3 s) via a -> q
        route leaves = 5 * onoff(1 bps, 1 s, 2 s) via a
        route near = 4 * onoff(1 bps, 1 s, 3 s) via q";
    let classes = "class high { weight: 2 }
        buffer a { capacity: 4.7 bps, size: 0.3 bit }
        buffer q { capacity: 6 bps, size: 20 bit }
        route first = 4 * onoff(1 bps, 1 s, 3 s) via a -> q as high
        route r = 4 * onoff(1 bps, 0.3 s, 5 s) via a -> q
        route leaves = 4 * onoff(0.5 bps, 1 s, 5 s) via a
        route near = 4 * onoff(1 bps, 1 s, 3 s) via q";
    let packets = "buffer a { capacity: 8 bps, size: 9 bit }
        buffer q { capacity: 10 bps, size: 30 bit }
        route r = packets(rate: 3/s, size: 1 bit) via a -> q
        route leaves = packets(rate: 3/s, size: 1 bit) via a
        route near = packets(rate: 1/s, size: 1 bit) via q";
    let approximation = "100 times its approximation";
    for (model, allowed) in
        [(parting, approximation), (classes, "its proven bound"), (packets, approximation)]
    {
        let [whole, main] = with_and_without_the_last(model);
        assert!(
            whole["stopped"].is_null() && whole["notes"].to_string().contains(allowed),
            "{whole}"
        );
        assert_agree(&whole, &main, model);
    }
}

#[test]
fn a_part_that_is_never_seen_only_widens_the_interval() {
    let model = "buffer a { capacity: 8 bps, size: 5 bit }
        buffer q { capacity: 10 bps, size: 9 bit }
        route r = packets(rate: 3/s, size: 1 bit) via a -> q
        route leaves = packets(rate: 3/s, size: 1 bit) via a
        route near = packets(rate: 1/s, size: 1 bit) via q\n";
    let whole = by(model, "loss(r)", "direct");
    let (low, high) = interval(&whole);
    assert!(whole["stopped"].is_null() && high - value(&whole) > value(&whole) - low, "{whole}");
    assert!(high <= 1.05 * value(&whole), "{whole}");
    assert_agree(&whole, &with_and_without_the_last(model)[1], model);
}

#[test]
fn a_backlog_that_is_let_go_is_not_taken_for_slight() {
    // The sources alone could never fill `q`.
    let model = "buffer a { capacity: 4 bps, size: 6 bit }
        buffer q { capacity: 2.1 bps, size: 0.1 bit }
        route r = 2 * onoff(1 bps, 1 s, 1 s) via a -> q
        route leaves = onoff(9 bps, 1 s, 5 s) via a";
    let [whole, main] = with_and_without_the_last(model);
    assert!(interval(&whole).0 > 1.05 * value(&main), "{whole}\n{main}");
}
