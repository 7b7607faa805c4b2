//! The order in which a convolution takes the calls in, chosen to keep its tables small.

use super::link::{Group, MAX_UNITS, gcd, reach};
use super::network::{Needs, Network};
use crate::base::Sort;

/// One table may have so many cells; up to four tables are held at once.
const MAX_CELLS: f64 = 2e7;
/// How many partial orders the search keeps.
const BEAM: usize = 6;

pub struct ConvolutionOrder {
    pub bundles: Vec<Bundle>,
    pub seconds: f64,
}

/// Classes whose needs are all multiples of one `step`.
#[derive(Clone)]
pub struct Bundle {
    pub step: Needs,
    pub groups: Vec<Group>,
    /// The most steps that it can take.
    pub most: f64,
}

#[derive(Clone)]
struct Partial {
    order: Vec<usize>,
    taken: Vec<bool>,
    /// For each link, it holds the bundles on it that are still to come.
    waiting: Vec<usize>,
    /// The links that are the table's axes.
    open: Vec<usize>,
    tally: Cost,
}

#[derive(Clone, Copy)]
struct Cost {
    work: f64,
    cells: f64,
    /// At most so many cells are not 0.
    filled: f64,
}

impl ConvolutionOrder {
    /// `None` if no order was found whose tables fit in memory.
    pub fn of(network: &Network) -> Option<&ConvolutionOrder> {
        network.order.get_or_init(|| ConvolutionOrder::search(network)).as_ref()
    }

    fn search(network: &Network) -> Option<ConvolutionOrder> {
        let bundles = bundles(network);
        let mut on_link = vec![Vec::new(); network.links.len()];
        for (id, bundle) in bundles.iter().enumerate() {
            bundle.step.iter().for_each(|&(link, _)| on_link[link].push(id));
        }
        let mut beam = vec![Partial {
            order: Vec::new(),
            taken: vec![false; bundles.len()],
            waiting: on_link.iter().map(Vec::len).collect(),
            open: Vec::new(),
            tally: Cost { work: 0.0, cells: 1.0, filled: 1.0 },
        }];
        for _ in 0..bundles.len() {
            let mut moves = Vec::new();
            for partial in &beam {
                let mut next: Vec<usize> = match partial.open.is_empty() {
                    true => (0..bundles.len()).collect(),
                    false => {
                        partial.open.iter().flat_map(|&link| &on_link[link]).copied().collect()
                    }
                };
                next.sort_unstable();
                next.dedup();
                next.retain(|&id| !partial.taken[id]);
                moves.extend(
                    next.iter().map(|&id| (partial, id, partial.cost(&bundles[id], network))),
                );
            }
            moves.retain(|&(_, id, cost)| cost.cells <= MAX_CELLS && bundles[id].most <= MAX_UNITS);
            // A large table will cost in later steps too.
            let outlook = |cost: &Cost| cost.work + 10.0 * cost.cells;
            moves.sort_rising(|item| outlook(&item.2));
            moves.dedup_by(|a, b| outlook(&a.2) == outlook(&b.2));
            let kept = moves.iter().take(BEAM);
            beam = kept.map(|&(partial, id, cost)| partial.then(id, &bundles[id], cost)).collect();
            beam.first()?;
        }
        let best = beam.first()?;
        let bundles = best.order.iter().map(|&id| bundles[id].clone()).collect();
        Some(ConvolutionOrder { bundles, seconds: 1e-9 * best.tally.work })
    }
}

impl Partial {
    fn cost(&self, bundle: &Bundle, network: &Network) -> Cost {
        let Cost { work, cells, filled } = self.tally;
        let (mut closed, mut opened, steps) = (1.0, 1.0, bundle.most + 1.0);
        for &(link, _) in &bundle.step {
            match (self.open.contains(&link), self.waiting[link] == 1) {
                (true, true) => closed *= network.links[link].capacity + 1.0,
                (false, false) => opened *= network.links[link].capacity + 1.0,
                _ => {}
            }
        }
        let next = cells / closed * opened;
        let adding = if closed > 1.0 {
            2.0 * (cells + steps * cells / closed)
        } else {
            steps * filled / 2.0
        };
        let work = work + 1000.0 + 20.0 * steps + cells + adding + 3.0 * next;
        Cost { work, cells: next, filled: (filled * steps).min(next) }
    }

    fn then(&self, id: usize, bundle: &Bundle, tally: Cost) -> Partial {
        let mut next = Partial { tally, ..self.clone() };
        next.order.push(id);
        next.taken[id] = true;
        for &(link, _) in &bundle.step {
            next.waiting[link] -= 1;
            next.open.retain(|&open| open != link);
            next.open.extend((next.waiting[link] > 0).then_some(link));
        }
        next
    }
}

fn bundles(network: &Network) -> Vec<Bundle> {
    let mut bundles: Vec<Bundle> = Vec::new();
    for class in &network.classes {
        let needs = class.needs.iter().filter(|need| !network.links[need.0].implied);
        let need = needs.clone().map(|need| need.1).fold(0.0, gcd);
        let step = needs.map(|&(link, units)| (link, units / need)).collect();
        let groups = vec![Group { need, load: class.load }];
        bundles.push(Bundle { step, groups, most: need * reach(class.load) });
    }
    bundles.sort_with(|a, b| a.step.partial_cmp(&b.step).unwrap_or(std::cmp::Ordering::Equal));
    bundles.dedup_by(|next, kept| {
        let same = next.step == kept.step;
        if same {
            kept.groups.append(&mut next.groups);
            kept.most += next.most;
        }
        same
    });
    let empty = vec![0.0; network.links.len()];
    for bundle in &mut bundles {
        bundle.most = bundle.most.min(network.room(&bundle.step, &empty));
    }
    bundles
}
