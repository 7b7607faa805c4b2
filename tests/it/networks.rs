//! Fluid that crosses several nodes, or shares one.

use proptest::test_runner::TestRunner;
use std::cell::Cell;

use crate::stepped::{Network, Route};
use crate::support::*;
use proptest::prelude::*;

use serde_json::Value;

/// Each node carries a little more than its mean, so that plain simulation sees it overflow.
fn networks(shapes: &'static [&'static [&'static [usize]]]) -> impl Strategy<Value = Network> {
    let sources = prop::collection::vec((3..7usize, 0.5..2.0, 1.5..4.0), 3);
    let nodes =
        prop::collection::vec((0.2..0.5, prop::sample::select(&[0.0, 1.0, 2.0, 4.0][..])), 3);
    (prop::sample::select(shapes), sources, nodes).prop_map(|(paths, sources, nodes)| {
        let route = |(path, (count, on, ratio)): (&&[usize], (usize, f64, f64))| Route {
            count,
            on,
            off: on * ratio,
            path: path.to_vec(),
        };
        let routes: Vec<Route> = paths.iter().zip(sources).map(route).collect();
        let node = |(id, (headroom, size)): (usize, (f64, f64))| {
            let own = routes.iter().filter(|route| route.path.contains(&id));
            let mean: f64 = own.map(|r| r.count as f64 * r.on / (r.on + r.off)).sum();
            // Tighter downstream, or a node would only pass on what the one before it sends.
            (
                mean + mean.sqrt() * headroom * (3.0 - id as f64),
                if id == 2 { size + 1.0 } else { size },
            )
        };
        Network { nodes: nodes.into_iter().enumerate().map(node).collect(), routes, latency: 0.0 }
    })
}

const TREES: &[&[&[usize]]] =
    &[&[&[0, 1, 2]], &[&[0, 2], &[1, 2]], &[&[0, 1, 2], &[1, 2], &[2]], &[&[0, 2], &[1, 2], &[2]]];
const FORKS: &[&[&[usize]]] =
    &[&[&[0, 2], &[0, 1], &[2]], &[&[0, 1, 2], &[0, 2], &[1]], &[&[0, 1, 2], &[0], &[1, 2]]];

/// A metric that is too rare for `direct` is skipped, but most must be compared.
fn agree_with_direct(paths: &'static [&[&[usize]]], methods: &[&str]) {
    let compared = Cell::new(0);
    let check = |network: Network| {
        for metric in ["loss(n2)", "overflow(n2)", "busy_overflow(n2)", "loss(r0)"] {
            let model = format!("{}show {metric} using", network.text());
            let by = |method: &str, seed| {
                report_at(&format!("{model} {method}"), 0.08, seed)["results"][0].take()
            };
            let found: Vec<Value> = methods.iter().map(|method| by(method, 2)).collect();
            if found.iter().all(|found| value(found) < 2e-4) {
                continue;
            }
            let plain = by("direct", 1);
            found.iter().for_each(|found| assert_agree(found, &plain, &model));
            compared.set(compared.get() + usize::from(plain["kind"] == "estimate"));
        }
        Ok(())
    };
    TestRunner::new(ProptestConfig { max_shrink_iters: 0, ..seeded(10) })
        .run(&networks(paths), check)
        .unwrap();
    assert!(compared.get() >= 20, "only {} of 40 metrics were compared", compared.get());
}

#[test]
fn each_estimator_agrees_with_direct_on_trees() {
    agree_with_direct(TREES, &["importance", "splitting"]);
}

#[test]
fn each_estimator_agrees_with_direct_where_routes_part_ways() {
    agree_with_direct(FORKS, &["importance", "splitting"]);
}

fn fork() -> Network {
    let route = |count, on, off, path: &[usize]| Route { count, on, off, path: path.into() };
    Network {
        nodes: vec![(3.6, 2.0), (1.9, 1.0), (2.2, 1.5)],
        routes: vec![
            route(4, 1.0, 2.0, &[0, 2]),
            route(3, 2.0, 3.0, &[0, 1]),
            route(2, 0.5, 1.5, &[1, 2]),
        ],
        latency: 0.0,
    }
}

#[test]
fn losses_and_delays_agree_with_a_simulation_in_fixed_steps() {
    let (network, delay) = (fork(), 0.605);
    for (id, [lost, late, _]) in network.stepped(6e4, delay).into_iter().enumerate() {
        let asked = format!("show loss(r{id})\nshow delay(r{id}, quantile: {})", 1.0 - late);
        let found = report_at(&(network.text() + &asked), 0.02, 1);
        assert_close(value(&found["results"][0]), lost, 0.07);
        assert_close(value(&found["results"][1]), delay, 0.04);
    }
}

#[test]
fn a_rare_overflow_behind_a_node_that_seldom_fills_is_that_of_one_buffer() {
    let one =
        "buffer q { capacity: 24 bps, size: 20 bit }\nroute r = 50 * onoff(1 bps, 1 s, 2 s) via";
    for metric in ["loss(q)", "overflow(q)", "busy_overflow(q)"] {
        let truth = values(&format!("{one} q\nshow {metric}"))[0];
        assert!(truth < 1e-7);
        for method in ["importance", "splitting"] {
            let behind = format!(
                "{one} p -> q\nbuffer p {{ capacity: 48 bps }}\nshow {metric} using {method}"
            );
            let result = &report_at(&behind, 0.15, 1)["results"][0];
            assert_eq!(result["method"], method);
            assert_estimates(result, truth);
        }
    }
}

#[test]
fn routes_that_share_a_buffer_have_their_own_loss_and_delay() {
    let model = "buffer q { capacity: 6 bps, size: 4 bit }
        route calm = constant(1 bps) + 4 * onoff(0.5 bps, 1 s, 1 s) via q
        route wild = 2 * onoff(5 bps, 1 s, 6 s) via q\n";
    let exact = values(&format!(
        "{model}show loss(calm)\nshow loss(wild)\nshow loss(q) * (mean(calm) + mean(wild))
        show loss(calm) * mean(calm) + loss(wild) * mean(wild)"
    ));
    assert!(exact[1] > 3.0 * exact[0]);
    assert_close(exact[3], exact[2], 1e-9);
    for metric in ["loss(calm)", "loss(wild)", "delay(wild, quantile: 60%)"] {
        let [truth, simulated] = ["exact", "direct"]
            .map(|method| results(&format!("{model}show {metric} using {method}")).remove(0));
        assert_eq!(truth["kind"], "exact");
        assert_estimates(&simulated, value(&truth));
    }
}

/// The content of one source's buffer is 0, or else exponential.
#[test]
fn a_quantile_of_one_source_has_a_closed_form() {
    let model = "buffer q { capacity: 1 bps }\nroute r = onoff(2 bps, 1 s, 3 s) via q";
    let found = results(&format!("{model}\nshow delay(r, quantile: 1 - 1e-9)"));
    assert_eq!(found[0]["kind"], "exact");
    assert_close(value(&found[0]), 1.5 * 1e9f64.ln(), 1e-6);
}

#[test]
fn a_node_that_cannot_fill_is_transparent() {
    let tail =
        "buffer q { capacity: 3 bps, size: 2 bit }\nroute r = 5 * onoff(1 bps, 1 s, 2 s) via";
    let found = results(&format!(
        "link wide {{ capacity: 5 bps }}\nlink after {{ capacity: 3 bps }}
        {tail} wide -> q -> after\nshow loss(q)\nshow loss(after)\nshow loss(r)"
    ));
    let alone = values(&format!("{tail} q\nshow loss(q)"))[0];
    assert!(found.iter().all(|result| result["kind"] == "exact"));
    assert_eq!(found.iter().map(value).collect::<Vec<_>>(), [alone, 0.0, alone]);
}

/// The closed form for on-off sources is that of Mandjes (1996), section 4.4.2.
#[test]
fn the_forms_for_small_and_large_buffers_meet_the_full_exponent() {
    let exponents = |size: f64| {
        let forms = ["zero_buffer", "small_buffer", "large_buffer", "large_deviations"];
        let shows = forms.map(|form| format!("show overflow(q) using {form}\n")).concat();
        let queue = format!("buffer q {{ capacity: 10 bps, size: 20 * {size} bit }}\n");
        let found = values(&(queue + "route r = 20 * onoff(1 bps, 0.5 s, 1 s) via q\n" + &shows));
        found.iter().map(|value| -value.ln() / 20.0).collect::<Vec<_>>()
    };
    let (small, (up, down)) = (exponents(1e-6), (0.5f64, 1.0f64));
    let log = (up / down).ln();
    let action = (up + down) / 4.0 + up * down / (down - up) * log / 2.0 + (up - down) / 4.0 * log;
    assert_close(small[0], 0.5 * 1.125f64.ln(), 1e-5);
    assert_close(small[1] - small[0], (6e-6 / (down - up)).sqrt() * action, 1e-4);
    assert_close(small[1] - small[0], small[3] - small[0], 0.01);
    let large = exponents(2.0);
    assert_close(large[2], large[3], 1e-4);
}

/// Over this grid, docs/theory/networks.md states how far off a first hint is.
#[test]
fn first_hints_are_near_the_exact_capacity() {
    let mut errors = [Vec::new(), Vec::new()];
    for (count, off) in [5, 30, 200, 1000].into_iter().flat_map(|n| [1.5, 9.0].map(|off| (n, off)))
    {
        for (bursts, loss) in
            [0.01, 0.3, 3.0, 30.0].into_iter().flat_map(|b| [1e-3, 1e-6, 1e-9].map(|p| (b, p)))
        {
            let by = |method: &str| {
                values(&format!(
                    "buffer q {{ capacity: ?, size: {bursts} bit }}
                    route r = {count} * onoff(1 bps, 1 s, {off} s) via q\ntarget loss(q) <= {loss} using {method}"
                ))[0]
            };
            let exact = by("exact");
            errors[0].push(by("refined") / exact - 1.0);
            errors[1].push(by("effective_bandwidth") / exact - 1.0);
        }
    }
    let [refined, plain] = errors.map(|mut errors| {
        errors.sort_by(f64::total_cmp);
        [errors[0], errors[errors.len() / 2], errors[errors.len() - 1]]
    });
    println!("lowest, median and highest error: {refined:?}, against {plain:?}");
    assert!(refined[0] > -0.065 && refined[2] < 0.065 && plain[1] > 0.5);
}

#[test]
fn holes_are_solved_upstream_first_and_meet_their_targets() {
    let model = include_str!("../../examples/backhaul.net");
    let found = results(model);
    let holes: Vec<&Value> = found.iter().filter(|result| result["role"] == "hole").collect();
    assert_eq!(
        holes.iter().map(|hole| &hole["kind"]).collect::<Vec<_>>(),
        ["exact", "exact", "estimate"]
    );
    assert!(value(holes[2]) < value(holes[0]) + value(holes[1]));
    let fixed =
        model.replace("core { capacity: ?", &format!("core {{ capacity: {} bps", value(holes[2])));
    let loss = value(report_at(&fixed, 0.05, 7)["results"].as_array().unwrap().last().unwrap());
    assert!((1e-7..1.05e-6).contains(&loss), "{loss:e}");
}

#[test]
fn buffering_belongs_at_the_first_hop() {
    let found = results(include_str!("../../examples/first_hop.net"));
    assert!(value(&found[3]) < 0.05 * value(&found[1]), "{found:#?}");
    assert!(found[4..].iter().all(|target| target["verdict"] == "met"));
}

/// The first buffer stretches a burst by 2 / 1.8. Its excess over the level then takes 1 / 0.8 + 1
/// seconds for each bit to build up and to drain.
#[test]
fn a_source_that_is_on_once_in_a_billion_counts_after_its_burst_too() {
    let model = "buffer a { capacity: 1.8 bps }\nbuffer q { capacity: 1 bps, size: 0.9 bit }
        route r = onoff(2 bps, 1 s, 1e9 s) via a -> q\nshow overflow(q)";
    let mean_rise: f64 = 0.8 * 2.0 / 1.8;
    assert_estimates(&results(model)[0], 1e-9 * (-0.9 / mean_rise).exp() * mean_rise * 2.25);
}

/// The burst that overflows `q` ended long ago, and has waited in `a` since. The truth is the exact
/// loss of the twin in the calibration's `networks.net`.
#[test]
fn a_burst_held_upstream_is_not_forgotten() {
    let model = "buffer a { capacity: 1.8 bps }\nbuffer q { capacity: 1.32 bps, size: 48 bit }
        route r = onoff(5 bps, 1 s, 2000 s) via a -> q\n";
    assert_estimates(&by(model, "loss(q)", "importance"), 1.0897e-16);
}
