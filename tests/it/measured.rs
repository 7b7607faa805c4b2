//! Traces by the clock, growth, billing figures and `users`.

use crate::support::*;

const A: [f64; 6] = [2.0, 9.0, 1.0, 7.0, 8.0, 0.0];
const B: [f64; 6] = [3.0, 5.0, 1.0, 6.0, 0.0, 4.0];

/// Declares `a` and `b` in bit/s, half an hour to a row, and `user`. The file of `b` is longer and in another zone.
fn with_traces<T>(body: &str, run: impl FnOnce(&str) -> T) -> T {
    let file = |rates: &[f64], first: usize, zone: &str| {
        let row = |(row, rate)| {
            format!(
                "2024-05-14T{:02}:{:02}{zone},{rate}\n",
                (first + row) / 2,
                (first + row) % 2 * 30
            )
        };
        scratch(
            "export",
            format!("time,bps\n{}", String::from_iter(rates.iter().enumerate().map(row))),
        )
    };
    let (a, b) = (file(&A, 20, "Z"), file(&[&[99.0], &B[..]].concat(), 23, "+02:00"));
    run(&format!(
        "source a = trace(\"{}\")\nsource b = trace(\"{}\")\nsource user = onoff(2 bps, 1 s, 3 s)\n{body}",
        a.1, b.1
    ))
}

#[track_caller]
fn assert_exact(body: &str, expected: &[f64]) {
    let found = with_traces(body, results);
    assert_eq!(found.len(), expected.len());
    for (found, &expected) in found.iter().zip(expected) {
        assert_eq!(found["kind"], "exact", "{found}");
        assert_close(value(found), expected, 1e-7);
    }
    assert_eq!(
        with_traces(body, |model| values(&netdim(&["plan", "-"], model).out)),
        Vec::from_iter(found.iter().map(value))
    );
}

fn over_rows(of: impl Fn(f64, f64) -> f64) -> f64 {
    A.iter().zip(B).map(|(&a, b)| of(a, b)).sum()
}

fn over_poisson(mean: f64, of: impl Fn(f64) -> f64) -> f64 {
    let chances = (0..150).scan((-mean).exp(), |chance, number| {
        Some((f64::from(number), std::mem::replace(chance, *chance * mean / f64::from(number + 1))))
    });
    chances.filter(|term| term.1 > 1e-30).map(|(number, chance)| chance * of(number)).sum()
}

#[test]
fn billing_figures_follow_growth() {
    let shown = "show percentile(a, 50%)\nshow percentile(a, 51%)\nshow percentile(scaled(a, 2) + constant(1 bps), 100%)\nshow busy_hour(a)\nshow busy_hour(aligned([a, scaled(b, 2)]))";
    assert_exact(shown, &[2.0, 7.0, 19.0, 7.5, 13.5]);
    let found =
        with_traces("let growth = ?\ntarget percentile(scaled(a, growth), 95%) <= 18 bps", values);
    assert_close(found[0], 2.0, 1e-3);
    let sources = [
        "user",
        "markov([0, 3] bps, [[0, 1], [2, 0]]/s)",
        "packets(every: uniform(1 s, 3 s), size: 4 bit)",
        "packets(2/s, 4 bit)",
        "fbm(1 bps, 1 bit^2, 0.5)",
        "users(user, a)",
    ];
    for source in sources {
        assert_exact(&format!("show mean(scaled(3 * {source}, 1.5)) / mean({source})"), &[4.5]);
    }
    assert_exact("show variance(scaled(fbm(1 bps, 1 bit^2, 0.5), 3))", &[9.0]);
}

#[test]
fn dated_traces_meet_by_the_clock_on_routes_hops_and_classes() {
    let (all, of_a, of_b) = (over_rows(|a, b| a + b), over_rows(|a, _| a), over_rows(|_, b| b));
    let excess = |a: f64, b: f64| (a + b - 10.0).max(0.0);
    let one = "link l { capacity: 10 bps }\nroute r = a via l\nroute s = b via l\nshow loss(l)\nshow loss(r)\nshow load(l)";
    assert_exact(
        one,
        &[over_rows(excess) / all, over_rows(|a, b| excess(a, b) * a / (a + b)) / of_a, all / 60.0],
    );
    let two = "link k { capacity: 6 bps }\nlink l { capacity: 10 bps }\nroute r = a via k -> l\nroute s = b via l\nshow loss(l)\nshow overflow(l)";
    assert_exact(
        two,
        &[over_rows(|a, b| excess(a.min(6.0), b)) / over_rows(|a, b| a.min(6.0) + b), 2.0 / 6.0],
    );
    let classes = "class high { priority: 1 }\nclass low { priority: 2 }\nbuffer q { capacity: 10 bps, size: 1800 bit }
        route r = a via q as high\nroute s = b via q as low\nshow loss(q, class: low)";
    assert_exact(classes, &[(3.0 + 2.0) / of_b]);
    let late = "buffer q { capacity: 10 bps }\nroute r = a via q\nroute s = b via q\nshow delay(r, quantile: 1 - 1e-9)";
    assert_close(with_traces(late, values)[0], 4.0 * 1800.0 / 10.0, 1e-3);
    let needed = with_traces(
        "link l { capacity: ? }\nroute r = a via l\nroute s = b via l\ntarget overflow(l) <= 0.2",
        values,
    );
    assert_close(needed[0], 13.0, 1e-3);
}

#[test]
fn what_the_clock_cannot_give_is_said() {
    let said = |body: &str| with_traces(body, |model| report(model)["diagnostics"].to_string());
    let (_folder, other) = scratch("export", "time,bps\n2025-01-01 10:00,1\n2025-01-01 10:30,2\n");
    let cases = [
        (format!("show mean(a + trace(\"{other}\"))"), "share no time"),
        ("link l { capacity: 99 bps }\nroute r = 3 * a via l\nshow loss(l)".into(), "use `scaled`"),
        ("link l { capacity: 99 bps }\nroute r = a + b via l\nshow loss(l)".into(), "over the 3 h that they share"),
        ("link l { capacity: 9 bps }\nroute r = a + user via l\nroute s = b via l\nshow loss(s)".into(), "dated traces on different routes"),
        ("buffer q { capacity: 30 bps, size: 1 bit }\nroute r = users(user, a) + b via q\nshow loss(q)".into(), "`users` beside"),
        ("show percentile(2 * a, 95%)".into(), "needs one trace"),
        ("show mean(aligned([a, user]))".into(), "takes only traces"),
        ("show mean(users(a, b))".into(), "one user cannot be a trace"),
        ("show mean(users(constant(0 bps), b))".into(), "sends too little"),
    ];
    cases
        .iter()
        .for_each(|(body, cause)| assert!(said(body).contains(cause), "{body}\n{}", said(body)));
}

#[test]
fn users_on_links_are_poisson_in_each_interval() {
    let (of_a, of_b) = (over_rows(|a, _| a), over_rows(|_, b| b));
    let excess = |rate: f64| (rate - 41.0).max(0.0);
    let link = |routes: &str| {
        format!(
            "class high {{ priority: 1 }}\nclass low {{ priority: 2 }}\nlink l {{ capacity: 41 bps }}\n{routes}"
        )
    };
    let lost = over_rows(|a, _| over_poisson(a / 2.0, |on| excess(2.0 * on)));
    let overflow = over_rows(|a, _| over_poisson(a / 2.0, |on| f64::from(2.0 * on > 41.0))) / 6.0;
    assert_exact(
        &link("route r = users(user, a) via l\nshow loss(l)\nshow overflow(l)"),
        &[lost / of_a, overflow],
    );
    let lost_of_a =
        over_rows(|a, b| over_poisson((a + b) / 2.0, |on| excess(2.0 * on)) * a / (a + b));
    assert_exact(
        &link("route r = users(user, a) via l\nroute s = users(user, b) via l\nshow loss(r)"),
        &[lost_of_a / of_a],
    );
    let beside = over_rows(|a, b| over_poisson(a / 2.0, |on| excess(2.0 * on + b)));
    assert_exact(
        &link("route r = users(user, a) + b via l\nshow loss(l)"),
        &[beside / (of_a + of_b)],
    );
    let lost_of_b = over_rows(|a, b| {
        over_poisson(a / 2.0, |on| {
            over_poisson(b / 3.0, |low| excess(2.0 * on + 3.0 * low).min(3.0 * low))
        })
    });
    let classes = "route r = users(user, a) via l as high\nroute s = users(constant(3 bps), b) via l as low\nshow loss(r)\nshow loss(s)";
    assert_exact(&link(classes), &[lost / of_a, lost_of_b / of_b]);
}

#[test]
fn users_in_a_buffer_are_a_mixture_of_fixed_numbers() {
    let buffer = "buffer q { capacity: 13.3 bps, size: 9 bit }";
    let fixed = String::from_iter((1..150).map(|n| format!("buffer q{n} {{ capacity: 13.3 bps }}\nroute r{n} = {n} * onoff(2 bps, 1 s, 3 s) via q{n}\nshow overflow(q{n}, 9 bit)\n")));
    let each = values(&fixed);
    let expected = over_rows(|a, _| {
        over_poisson(a / 0.5, |number| if number > 0.0 { each[number as usize - 1] } else { 0.0 })
    }) / 6.0;
    let model = format!("{buffer}\nroute r = users(user, a) via q\n");
    assert_exact(&format!("{model}show overflow(q)"), &[expected]);
    with_traces(&model, |model| {
        let exact = value(&by(model, "loss(q)", "exact"));
        assert_estimates(&by(model, "loss(q)", "importance"), exact);
        assert!(value(&by(model, "loss(q)", "chernoff")) >= exact);
        assert_close(value(&by(model, "loss(q)", "refined")), exact, 0.7);
    });
}

#[test]
fn explain_and_the_report_show_when_a_trace_is_busiest() {
    let body =
        "link l { capacity: 30 bps }\nroute r = users(user, aligned([a, b])) via l\nshow loss(l)";
    let [explained, page] = ["explain", "report"]
        .map(|command| with_traces(body, |model| netdim(&[command, "-"], model).out));
    assert!(
        explained.contains("2024-05-14 10:30") && explained.contains("28 on average"),
        "{explained}"
    );
    assert!(
        page.contains("The measured traffic offered to l") && page.contains("capacity, 30 bit/s")
    );
}
