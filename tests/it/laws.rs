//! What must hold in every family of models, whatever its solver.

use crate::support::*;
use proptest::prelude::*;

/// Declarations about the node `q`, and a probability. `N` and `X` vary the traffic; `DATA` and
/// `TIME` are units. `capacity` is in `DATA` for each `TIME`, and the mean rate is at most `N`.
const FAMILIES: [(&str, &str); 8] = [
    (
        "buffer q { capacity: capacity, size: size }\nroute r = N * onoff(5 DATA/TIME, X TIME, 4 * X TIME) via q",
        "loss(q)",
    ),
    (
        "link q { capacity: capacity }\nroute r = N * onoff(4 DATA/TIME, pareto(X TIME, 2), 9 * X TIME) via q\nroute s = N * onoff(6 DATA/TIME, 1 TIME, 9 TIME) via q",
        "overflow(q)",
    ),
    (
        "buffer q { capacity: capacity, size: size }\nroute r = N * onoff(4 DATA/TIME, X TIME, 7 * X TIME) via q\nroute s = onoff(N * 2 DATA/TIME, 1 TIME, 3 TIME) via q",
        "loss(r)",
    ),
    (
        "buffer q { capacity: capacity, size: size, policy: clip }\nroute r = packets(N / 2 / X TIME, erlang(2, X DATA), batch: geometric(0.5)) via q",
        "loss(q)",
    ),
    (
        "buffer q { capacity: capacity, size: size }\nroute r = packets(N / 2 / X TIME, uniform(0, 2 * X DATA)) via q\nroute s = packets(N / 2 TIME, exponential(1 DATA)) via q",
        "overflow(q)",
    ),
    (
        "link q { capacity: capacity }\nroute r = calls(N * 1 Erl, 1 DATA/TIME / 4) via q\nroute s = calls(N * X Erl, 1 DATA/TIME / 4) via q",
        "blocking(r)",
    ),
    (
        "link q { capacity: capacity }\nlink p { capacity: N * 1 DATA/TIME }\nroute r = calls(N * X Erl, 1 DATA/TIME / 4) via q -> p\nroute s = calls(N * 1 Erl, 1 DATA/TIME / 4) via q",
        "blocking(s)",
    ),
    (
        "link q { capacity: capacity }\nroute r = 4 * N * onoff(1 DATA/TIME, 1 TIME, 3 TIME, lasts: 50 TIME) via q",
        "surge(q, active: N, at: X TIME)",
    ),
];

#[derive(Clone, Copy, Debug)]
struct Case {
    family: usize,
    count: u32,
    shape: f64,
    /// Above the mean, in quarters so that calls fit in any unit.
    spare: u32,
    size: f64,
    units: (&'static str, &'static str),
}

fn cases() -> impl Strategy<Value = Case> {
    (0..FAMILIES.len(), 3u32..12, 0.3..3.0, 1u32..20, 1.0..20.0).prop_map(
        |(family, count, shape, spare, size)| Case {
            family,
            count,
            shape,
            spare,
            size,
            units: ("bit", "s"),
        },
    )
}

impl Case {
    /// `ask` stands around `P`, the probability.
    fn model(&self, capacity: Option<&str>, ask: &str) -> String {
        let (declarations, metric) = FAMILIES[self.family];
        let own = format!("(N + {} / 4) * 1 DATA/TIME", self.spare);
        let text = format!(
            "let capacity = {}\nlet size = {} DATA\n{declarations}\n{}",
            capacity.unwrap_or(&own),
            self.size,
            ask.replace('P', metric)
        );
        let text = text.replace("DATA", self.units.0).replace("TIME", self.units.1);
        text.replace('N', &self.count.to_string()).replace('X', &self.shape.to_string())
    }

    fn exact(&self) -> f64 {
        let result = results(&self.model(None, "show P using exact")).remove(0);
        assert_eq!(result["kind"], "exact");
        value(&result)
    }
}

proptest! {
    #![proptest_config(seeded(160))]

    #[test]
    fn results_depend_on_neither_units_nor_order(case in cases(), turn in 0usize..7) {
        let other = Case { units: ("GiB", "us"), ..case }.model(None, "show P");
        let mut lines: Vec<&str> = other.lines().rev().collect();
        let turn = turn % lines.len();
        lines.rotate_left(turn);
        assert_close(values(&lines.join("\n"))[0], case.exact(), 1e-6);
    }

    #[test]
    fn loss_falls_with_capacity_and_size(case in cases()) {
        let (own, faster) = (case.exact(), Case { spare: case.spare + 1, ..case }.exact());
        let larger = Case { size: 1.1 * case.size, ..case }.exact();
        prop_assert!(faster.max(larger) <= own * (1.0 + 1e-12), "{own} {faster} {larger}");
        prop_assert!(own > larger || !FAMILIES[case.family].0.contains("size") || own == 0.0);
    }

    #[test]
    fn every_bound_lies_on_its_side(case in cases()) {
        for method in ["chernoff", "link_bound"] {
            let report = report(&case.model(None, &format!("show P using {method}\nshow 1 - P using {method}")));
            if codes(&report, "error") != ["method"; 2] {
                let [above, below] = [0, 1].map(|place| value(&report["results"][place]));
                prop_assert!(above >= case.exact() * (1.0 - 1e-9) && below <= 1.0 - case.exact() + 1e-9);
            }
        }
    }

    #[test]
    fn a_holes_value_as_printed_meets_its_target(case in cases(), digits in 2..12) {
        // No capacity makes up for packets that overflow an empty buffer.
        let case = Case { size: case.size + 60.0 * case.shape.max(1.0), ..case };
        let target = format!("target P <= 1e-{digits}");
        let table = netdim::run(&case.model(Some("?"), &target), &Default::default()).to_text();
        let row = table.lines().find(|line| line.starts_with("capacity")).expect(&table);
        let printed: Vec<&str> = row.split_whitespace().skip(1).take(2).collect();
        let verdict = |factor: f64| {
            let capacity = format!("{factor} * {}", printed.join(" "));
            results(&case.model(Some(&capacity), &target))[0]["verdict"].clone()
        };
        prop_assert_eq!([verdict(1.0), verdict(0.998)], ["met", "violated"], "{}", table);
    }

    #[test]
    fn formatting_keeps_meaning(case in cases(), gaps in prop::collection::vec(0usize..5, 40)) {
        let (mut gaps, model) = (gaps.into_iter().cycle(), case.model(None, "show P"));
        let respace = |piece: &str| match piece.trim_end_matches(' ') {
            sign if sign.ends_with([',', ':', '=', '*']) => {
                format!("{sign}{}", ["", "  ", "\t", "\n", " # why\r\n "][gaps.next().unwrap()])
            }
            _ => piece.into(),
        };
        let untidy: String = model.split_inclusive(' ').map(respace).collect();
        let formatted = netdim(&["fmt", "-"], &untidy).out;
        prop_assert_eq!(values(&formatted), values(&model));
        prop_assert_eq!(formatted.matches("# why").count(), untidy.matches("# why").count());
        prop_assert_eq!(&netdim(&["fmt", "-"], &formatted).out, &formatted);
    }
}
