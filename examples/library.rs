//! Dimensions a trunk for several loads from Rust. Run it with `cargo run --example library`.

use netdim::Kind;
use std::error::Error;

const MODEL: &str = "
    let offered = 10 Erl
    link trunk { capacity: ? }
    route voice = calls(offered, 1 ch) via trunk
    target blocking(voice) <= 1%
";

fn circuits_for(erlangs: u32) -> Result<f64, Box<dyn Error>> {
    let mut options = netdim::Options::default();
    options.set.push(("offered".into(), format!("{erlangs} Erl")));
    let report = netdim::run(MODEL, &options);
    if report.exit_code() != 0 {
        return Err(report.to_text().into());
    }
    // A result that is not exact needs its kind beside it.
    let capacity = report.result("trunk.capacity").filter(|result| result.kind == Kind::Exact);
    Ok(capacity.ok_or("there is no exact capacity")?.value)
}

fn main() -> Result<(), Box<dyn Error>> {
    for erlangs in [1, 10, 100] {
        println!("{erlangs} Erl needs {} circuits", circuits_for(erlangs)?);
    }
    Ok(())
}

#[test]
fn it_agrees_with_the_erlang_b_table() {
    assert_eq!([1, 10, 100].map(|erlangs| circuits_for(erlangs).unwrap()), [5.0, 18.0, 117.0]);
}
