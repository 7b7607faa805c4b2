//! Poisson packets in strict priority, in unlimited queues: the means of Cobham (1954), and the
//! transform of the wait (Kesten and Runnenburg 1957).
//!
//! Amounts are in bits, and a time is what the port sends in it.

use crate::numeric::{invert, positive_root, smallest};
use crate::problem::{ClassNetwork, Question, Statistic};
use crate::traffic::laws::{Complex, Shape};
use crate::traffic::{Mix, Stream};

const TOLERANCE: f64 = 1e-6;
const MAX_ITERATIONS: usize = 20_000;

pub struct Waits {
    capacity: f64,
    above: Mix,
    own: Mix,
    below: Mix,
    question: Question,
    counts_packets: bool,
}

impl Waits {
    pub fn of(problem: &ClassNetwork) -> Option<Waits> {
        let (network, end) = (&problem.network, problem.network.end());
        let all = network.queue_at(end);
        let applies = all.mix.is_packets()
            && all.mix.is_poisson()
            && all.mix.is_unbatched()
            && !all.is_overloaded()
            && network.peers(end).next().is_none()
            && network.nodes.iter().all(|node| node.size.is_infinite())
            && (problem.question.is_mean() || matches!(problem.question, Question::Late(_)));
        let joined = |ids: &mut dyn Iterator<Item = usize>| {
            let mixes = Vec::from_iter(ids.map(|id| network.offered(id)));
            Mix::sum(mixes.iter().map(|mix| (mix, 1.0)))
        };
        applies.then(|| Waits {
            capacity: all.capacity,
            above: joined(&mut network.above(end)),
            own: network.offered(end),
            below: joined(&mut network.blockers(end)),
            question: problem.question,
            counts_packets: problem.counts_packets(),
        })
    }

    fn all(&self) -> [&Mix; 3] {
        [&self.above, &self.own, &self.below]
    }

    fn streams(&self) -> impl Iterator<Item = &Stream> {
        self.all().into_iter().flat_map(|mix| mix.streams().map(|class| class.0))
    }

    /// Sizes that are nearly fixed make the law ripple.
    fn terms(&self) -> usize {
        let mut parts = self.streams().flat_map(|stream| &stream.batch.size.parts);
        let is_smooth = parts.all(|part| {
            part.shift == 0.0 && matches!(part.shape, Shape::Erlang { phases: ..=4.0, .. })
        });
        if is_smooth { 32 } else { 1000 }
    }

    pub fn seconds(&self) -> f64 {
        let parts: usize = self.streams().map(|stream| 2 + stream.batch.size.parts.len()).sum();
        if self.question.is_mean() { 0.0 } else { 3e-7 * (parts * self.terms()) as f64 }
    }

    pub fn solve(&self) -> Option<f64> {
        let [above, own, _] = self.all().map(|mix| mix.mean() / self.capacity);
        let residual =
            self.all().iter().map(|mix| mix.variance()).sum::<f64>() / (2.0 * self.capacity);
        let wait = residual / ((1.0 - above) * (1.0 - above - own));
        match self.question {
            Question::Statistic(Statistic::Wait { unit }) => Some(wait / self.capacity / unit),
            Question::Statistic(Statistic::Content { unit }) if self.counts_packets => {
                Some((own + wait * self.own.packet_rate() / self.capacity) / unit)
            }
            Question::Statistic(Statistic::Content { unit }) => {
                Some((own * wait + self.own.variance() / (2.0 * self.capacity)) / unit)
            }
            question => self.beyond(question.delay()? * self.capacity),
        }
    }

    /// The arrivals for each bit of time, times 1 less the transform of their sizes.
    fn exponent(&self, mix: &Mix, s: Complex) -> Complex {
        -mix.streams()
            .map(|(stream, rate)| stream.batch.transform_less_one(s) * rate)
            .sum::<Complex>()
            / self.capacity
    }

    /// Some work keeps the class waiting for a time whose transform at s is that of the work at this point.
    fn stretched(&self, s: Complex) -> Option<Complex> {
        let mut point = s;
        (0..MAX_ITERATIONS).find_map(|_| {
            let next = s + self.exponent(&self.above, point);
            let step = (next - std::mem::replace(&mut point, next)).norm_sqr();
            (step <= 1e-30 * next.norm_sqr()).then_some(next)
        })
    }

    /// The rate at which the wait's tail decays. That is set by a pole, by the longest busy periods of the
    /// classes above, or by the largest packets below.
    fn decay(&self) -> f64 {
        let growth = |mix: &Mix, tilt: f64| mix.cumulant(tilt, f64::INFINITY);
        if self.streams().any(|stream| stream.batch.size.is_heavy()) {
            return 0.0;
        }
        let guess = 0.1 * self.own.packet_rate() / self.own.mean();
        let pole = positive_root(
            |tilt| self.above.bandwidth(tilt) + self.own.bandwidth(tilt) - self.capacity,
            guess,
        );
        let branch = match self.above.mean() {
            0.0 => f64::INFINITY,
            _ => positive_root(|tilt| growth(&self.above, tilt).1 - self.capacity, guess),
        };
        let tilt = smallest(self.streams().map(|stream| stream.batch.size.abscissa()))
            .min(pole)
            .min(branch);
        tilt - growth(&self.above, tilt).0 / self.capacity
    }

    /// What is inverted is the tail over its decay, so that a small chance keeps its digits.
    fn beyond(&self, level: f64) -> Option<f64> {
        let (load, decay) =
            (self.all().iter().map(|mix| mix.mean()).sum::<f64>() / self.capacity, self.decay());
        if level == 0.0 {
            return Some(load);
        }
        let tail = |s: Complex| {
            let Some(point) = self.stretched(s) else { return Complex::from(f64::NAN) };
            let wait = ((1.0 - load) * point + self.exponent(&self.below, point))
                / (s - self.exponent(&self.own, point));
            (1.0 - wait) / s
        };
        // Fixed sizes put kinks in the tail, at which the error falls only as fast as the terms grow.
        let scaled = [1, 7, 50]
            .into_iter()
            .find_map(|more| invert(|s| tail(s - decay), level, more * self.terms(), TOLERANCE))?;
        (scaled > 0.0).then(|| (scaled.ln() - decay * level).exp())
    }
}
