//! Reads the sets of models that the calibration, the cross-check and the benchmarks share.

/// Blank lines part the models, and the first part is common to all. Gives that, and each model.
pub fn models(set: &str) -> (String, Vec<String>) {
    let path = format!("benches/calibration/models/{set}.net");
    let text = std::fs::read_to_string(path).unwrap().replace('\r', "");
    let mut parts = text.split("\n\n").map(String::from);
    (parts.next().unwrap(), parts.collect())
}

/// Gives a model's declarations and its last `show`, without comments.
pub fn declarations_and_show(model: &str) -> (Vec<&str>, &str) {
    let lines = model.lines().map(|line| line.split('#').next().unwrap().trim_end());
    let (shows, rest): (Vec<&str>, Vec<&str>) = lines.partition(|line| line.starts_with("show"));
    (rest, shows[shows.len() - 1])
}
