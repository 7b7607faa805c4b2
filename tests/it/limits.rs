//! Past each limit comes a refusal. `cargo bench --bench speed limits` times them.

use crate::oversized;
use crate::support::*;

#[cfg(unix)]
#[test]
fn each_limit_is_refused_by_name_within_4_gb() {
    for (cause, model) in oversized::models() {
        let (_folder, path) = scratch("model.net", &model);
        let output = oversized::capped(&path).output().unwrap();
        let printed = String::from_utf8_lossy(&output.stderr);
        let first = printed.lines().next().unwrap_or_default();
        assert!(output.status.code() == Some(2) && first.contains(cause), "{cause}: {first}");
    }
}

#[test]
fn a_chain_of_files_ends_at_the_limit() {
    let (folder, first) = scratch("0.net", "use \"1.net\"");
    for number in 1..=1000 {
        let path = folder.path().join(format!("{number}.net"));
        std::fs::write(path, format!("use \"{}.net\"", number + 1)).unwrap();
    }
    let output = netdim(&["run", &first, "--format", "json"], "");
    assert_eq!((output.status, codes(&output.json(), "error")), (2, vec!["limit"]));
}

#[test]
fn huge_batches_and_crowds_stop_at_the_time_limit() {
    for (size, traffic) in [
        (1e7, "packets(1e-7/s, 1 bit, batch: 1e6)"),
        (1e7, "packets(1e-7/s, 1 bit, batch: 1e6) + constant(0.1 bps)"),
        // The twist makes these batches huge, and the buffer drops nearly all of each.
        (12.8, "packets(1e-9/s, 0.5 bit, batch: geometric(0.4))"),
        (0.1, "1e6 * onoff(1 bps, fixed(1 s), 3 s)"),
    ] {
        let model = format!(
            "buffer q {{ capacity: 1 bps, size: {size} bit }}
             route r = {traffic} via q\nshow loss(q) using importance"
        );
        let output = netdim(&["run", "-", "--format", "json", "--time-limit", "100ms"], model);
        assert_eq!(output.json()["results"][0]["stopped"], "time_limit");
    }
}
