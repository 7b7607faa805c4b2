//! Prints each changed model on which two methods disagree, and fails if there is one. A number sets how many are
//! tried, a second one the first seed, and names pick sets of the calibration.

#[expect(dead_code, reason = "only the models are needed here")]
#[path = "../calibration/coverage.rs"]
mod coverage;
mod mutants;
#[path = "../calibration/sets.rs"]
mod sets;

use mutants::{Trial, mutant};
use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

const MODELS: u64 = 400;
const TIME: Duration = Duration::from_millis(500);

fn main() -> ExitCode {
    let words = std::env::args().skip(1).filter(|word| word != "--bench");
    let (numbers, names): (Vec<String>, Vec<String>) =
        words.partition(|word| word.parse::<u64>().is_ok());
    let number = |place: usize| numbers.get(place).and_then(|word| word.parse::<u64>().ok());
    let (first, models) = (number(1).unwrap_or(0), number(0).unwrap_or(MODELS));
    let [next, compared, conflicts] = [first, 0, 0].map(AtomicU64::new);
    let work = || {
        let seeds = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        for seed in seeds.take_while(|&seed| seed < first + models) {
            let trial = Trial::of(mutant(seed, &names), seed, TIME);
            compared.fetch_add(trial.is_compared().into(), Ordering::Relaxed);
            if !trial.is_consistent() {
                conflicts.fetch_add(1, Ordering::Relaxed);
                println!("# Seed {seed}: {:?}\n{}\n", trial.claims, trial.model);
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let (compared, conflicts) = (compared.into_inner(), conflicts.into_inner());
    println!(
        "Methods were compared on {compared} of {models} models, and disagree on {conflicts}."
    );
    if conflicts > 0 { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}
