//! How soon a model past a limit is refused.

use crate::measure::*;
use crate::oversized;

pub fn all() -> Vec<bool> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let refusal = |(_, model): (&str, String)| {
        std::fs::write(file.path(), model).unwrap();
        let (seconds, output) = timed(|| oversized::capped(file.path().to_str().unwrap()).output());
        assert_eq!(output.unwrap().status.code(), Some(2));
        seconds
    };
    let slowest = oversized::models().map(refusal).fold(0.0, f64::max);
    let measure = "The slowest refusal of a model past a limit, in 4 GB";
    vec![row(measure, ms(slowest), "10 s allowed".into(), 10.0 / slowest, 1.0)]
}
