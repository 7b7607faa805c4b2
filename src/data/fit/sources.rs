//! Sources with a trace's statistics.

use crate::base::{Rounding, round, show};
use crate::numeric::{Matrix, dot, maximum};
use crate::traffic::{Chain, Measured, Mix, Phases, Trace};

/// The states of a Markov source part at these quantiles, since loss comes from the highest rates.
const QUANTILES: [f64; 6] = [0.25, 0.5, 0.8, 0.95, 0.99, 0.999];

pub struct Fitted {
    pub kind: &'static str,
    pub text: String,
    pub mix: Mix,
}

/// What is judged is what is printed.
fn shown(value: f64) -> f64 {
    round(value, 4, Rounding::Nearest)
}

/// Two rates with the trace's mean, variance and skew, and the memory that best gives its variance
/// over longer times.
pub fn on_off(Trace { volumes, interval, .. }: &Trace) -> Fitted {
    let (mean, deviation) = (volumes.mean, volumes.scales()[0].variance.sqrt());
    let skew = volumes.values.iter().map(|value| ((value - mean) / deviation).powi(3)).sum::<f64>()
        / volumes.values.len() as f64;
    // Of the rate's variance, the share that is left in a mean over so many memories.
    let left = |x: f64| 2.0 * (x + (-x).exp_m1()) / (x * x);
    let misfit = |memory: f64| -> f64 {
        let ratios = volumes.scales().iter().filter(|scale| scale.variance > 0.0);
        ratios
            .map(|scale| {
                (left(scale.length / memory) / left(1.0 / memory) * deviation.powi(2)
                    / scale.variance)
                    .ln()
                    .powi(2)
            })
            .sum()
    };
    let memory =
        maximum(|log| -misfit(log.exp()), (-2.0, (volumes.values.len() as f64).ln()), 30).0.exp();
    let spread = deviation / left(1.0 / memory).sqrt();
    // The low rate lies so many deviations below the mean, and must not be negative.
    let below = (((skew * skew + 4.0).sqrt() - skew) / 2.0).min(mean / spread);
    let share = below * below / (1.0 + below * below);
    let [low, peak] = [(mean - below * spread).max(0.0), spread * (below + 1.0 / below)]
        .map(|volume| shown(volume / interval));
    let [on, off] = [1.0 - share, share].map(|share| shown(memory * interval / share));
    let low = if low > 1e-9 * peak { low } else { 0.0 };
    let steady =
        if low > 0.0 { format!("constant({}) + ", show(low, "bit/s")) } else { String::new() };
    let text = format!(
        "{steady}onoff(peak: {}, on: {}, off: {})",
        show(peak, "bit/s"),
        show(on, "s"),
        show(off, "s")
    );
    let chain = Chain::on_off(peak, &Phases::erlang(1, on), &Phases::erlang(1, off));
    Fitted { kind: "onoff", text, mix: Mix::new([(chain, 1.0), (Chain::constant(low), 1.0)]) }
}

/// The mean rates over blocks of so many intervals, in a few bands, and how often one band follows another.
pub fn markov(Trace { volumes, interval, .. }: &Trace, block: usize) -> Option<Fitted> {
    let time = block as f64 * interval;
    let rates: Vec<f64> =
        volumes.values.chunks_exact(block).map(|block| block.iter().sum::<f64>() / time).collect();
    let mut sorted = rates.clone();
    sorted.sort_by(f64::total_cmp);
    let mut tops =
        QUANTILES.map(|quantile| sorted[(quantile * sorted.len() as f64) as usize]).to_vec();
    tops.push(*sorted.last()?);
    tops.dedup();
    let (states, band) = (Some(tops.len()).filter(|&states| states > 1)?, |rate: f64| {
        tops.partition_point(|&top| top < rate)
    });
    let (mut sums, mut moves) = (vec![(0.0, 0.0); states], Matrix::zeros(states, states));
    for (&rate, &next) in rates.iter().zip(rates.iter().cycle().skip(1)) {
        sums[band(rate)] = (sums[band(rate)].0 + rate, sums[band(rate)].1 + 1.0);
        moves[(band(rate), band(next))] += 1.0;
    }
    let jumps = moves.map_with_location(|from, to, count| {
        if from == to { 0.0 } else { shown(count / (sums[from].1 * time)) }
    });
    let rates: Vec<f64> = sums.iter().map(|sum| shown(sum.0 / sum.1)).collect();
    let listed = |numbers: Vec<f64>| {
        numbers.iter().map(|&number| show(number, "")).collect::<Vec<_>>().join(", ")
    };
    let rows: String = jumps
        .row_iter()
        .map(|row| format!("    [{}],\n", listed(row.iter().copied().collect())))
        .collect();
    let text = format!(
        "markov(\n  rates: [{}] bit/s,\n  jumps: [\n{rows}  ]/s,\n)",
        listed(rates.clone())
    );
    Some(Fitted { kind: "markov", text, mix: Mix::new([(Chain::new(rates, jumps), 1.0)]) })
}

/// A straight line through the logarithms of the variance and the time.
pub fn fbm(Trace { volumes, interval, .. }: &Trace) -> Fitted {
    let scales = volumes.scales().iter().filter(|scale| scale.variance > 0.0);
    let (times, variances): (Vec<f64>, Vec<f64>) = scales
        .map(|scale| ((scale.length * interval).ln(), (scale.variance * scale.length.powi(2)).ln()))
        .unzip();
    let average = |logs: &[f64]| logs.iter().sum::<f64>() / logs.len() as f64;
    let centred: Vec<f64> = times.iter().map(|time| time - average(&times)).collect();
    let hurst = round(
        (dot(&centred, &variances) / dot(&centred, &centred).max(1e-9) / 2.0).clamp(0.5, 0.99),
        3,
        Rounding::Nearest,
    );
    let mean = shown(volumes.mean / interval);
    let variance = shown((average(&variances) - 2.0 * hurst * average(&times)).exp());
    let text =
        format!("fbm(mean: {}, variance: {variance:e} bit^2, hurst: {hurst})", show(mean, "bit/s"));
    Fitted { kind: "fbm", text, mix: Mix::new([(Measured::Fbm { mean, variance, hurst }, 1.0)]) }
}
