//! A class on a link, summed over the rates of the classes above and beside it.

use crate::numeric::fair_level;
use crate::problem::{ClassNetwork, Event, FluidQueue, Question, Queue};
use crate::solve::instant::link::{Tails, adder, extent, total};
use crate::solve::sampling::{Failure, Session};
use crate::traffic::{FluidMix, Mix};

const MAX_POINTS: f64 = 2e7;

pub struct Link {
    /// It holds all the traffic.
    whole: FluidQueue,
    above: FluidMix,
    /// Each comes with its weight over that of the class.
    peers: Vec<(f64, FluidMix)>,
    /// The class's traffic has a part whose loss is sought, and a rest.
    part: FluidMix,
    rest: FluidMix,
    is_of_time: bool,
}

impl Link {
    pub fn of(problem: &ClassNetwork) -> Option<Link> {
        let (network, end) = (&problem.network, problem.network.end());
        let filling = network.filling();
        let holds_nothing = |id: usize| network.nodes[id].size == 0.0 || !filling[id];
        let (is_of_time, is_of_route) = match problem.question {
            _ if !(0..=end).all(holds_nothing) => return None,
            Question::Whole(Event::Excess) => (true, false),
            Question::Whole(Event::Loss(_)) => (false, false),
            Question::RouteLoss => (false, true),
            _ => return None,
        };
        let own = |is_part: bool| {
            let routes = network.routes.iter().filter(|route| route.path.contains(&end));
            let chosen = routes.filter(|route| (route.is_marked || !is_of_route) == is_part);
            Mix::sum(chosen.map(|route| (&route.mix, 1.0))).only()
        };
        let above = Vec::from_iter(network.above(end).map(|id| network.offered(id)));
        let peer = |id: usize| {
            Some((
                network.nodes[id].weight() / network.last().weight(),
                network.offered(id).only()?,
            ))
        };
        Some(Link {
            whole: Queue {
                mix: network.queue_at(end).mix.only()?,
                capacity: network.last().capacity,
            },
            above: Mix::sum(above.iter().map(|mix| (mix, 1.0))).only()?,
            peers: network.peers(end).map(peer).collect::<Option<_>>()?,
            part: own(true)?,
            rest: own(false)?,
            is_of_time,
        })
    }

    fn rivals(&self) -> impl Iterator<Item = &FluidMix> {
        [&self.above].into_iter().chain(self.peers.iter().map(|peer| &peer.1))
    }

    pub fn seconds(&self) -> f64 {
        let extents =
            Vec::from_iter([&self.part, &self.rest].into_iter().chain(self.rivals()).map(extent));
        let (own, rivals) =
            (extents[0].0 * extents[1].0, extents[2..].iter().map(|extent| extent.0));
        match extents.iter().all(|extent| extent.0 <= MAX_POINTS) && own <= MAX_POINTS {
            true => {
                4e-8 * (own
                    + rivals.product::<f64>()
                    + extents.iter().map(|extent| extent.1).sum::<f64>())
            }
            false => f64::INFINITY,
        }
    }

    pub fn solve(&self, session: &Session) -> Result<f64, Failure> {
        let adder = adder(&self.whole, session);
        let rates = |mix: &FluidMix| {
            let points = total(&adder, &mix.classes)?.into_iter();
            Ok(Vec::from_iter(points.map(|(rate, chance)| (mix.base + rate, chance))))
        };
        let mut own = rates(&self.part)?;
        if !self.is_of_time {
            // Within a class, each part loses in proportion to its rate.
            own.iter_mut().for_each(|point| point.1 *= point.0 / self.part.mean());
            own = adder.add(&own, &rates(&self.rest)?)?;
            own.retain(|point| point.0 > 0.0);
            own.iter_mut().for_each(|point| point.1 /= point.0);
        }
        let rivals = self.rivals().map(rates).collect::<Result<Vec<_>, Failure>>()?;
        self.sum(&Tails::of(own), &rivals, &mut Vec::new(), 1.0, session)
    }

    /// Adds up over the rates of the rivals that are not yet `chosen`, which have this chance together.
    fn sum(
        &self,
        own: &Tails,
        rivals: &[Vec<(f64, f64)>],
        chosen: &mut Vec<f64>,
        chance: f64,
        session: &Session,
    ) -> Result<f64, Failure> {
        let Some(points) = rivals.get(chosen.len()) else {
            let claims = self.peers.iter().map(|peer| peer.0).zip(chosen[1..].iter().copied());
            let service = fair_level(
                (self.whole.capacity - chosen[0]).max(0.0),
                claims.chain([(1.0, f64::INFINITY)]),
            );
            let drift = |rate: f64| {
                if rate - service > self.whole.tolerance() { rate - service } else { 0.0 }
            };
            let (tail, excess) = own.beyond(drift);
            return Ok(chance * if self.is_of_time { tail } else { excess });
        };
        session.check()?;
        let mut sum = 0.0;
        for &(rate, own_chance) in
            points.iter().filter(|point| chance * point.1 >= f64::MIN_POSITIVE)
        {
            chosen.push(rate);
            sum += self.sum(own, rivals, chosen, chance * own_chance, session)?;
            chosen.pop();
        }
        Ok(sum)
    }
}
