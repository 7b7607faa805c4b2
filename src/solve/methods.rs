//! The table of methods.

use super::calls::trunking;
use super::family::Problem;
use super::fluid::{self, diffusion, many_sources, path_bound, route_share, summed_buffer};
use super::measured::{self, copies};
use super::sampling::{Failure, Session};
use super::tails::{paths, statistics};
use super::{
    bursts, calls, classes, mixtures, network, packets, regulated, simulator, slotted, surge,
};
use crate::problem::{Answer, Kind};

#[derive(Debug)]
pub struct Method {
    pub name: &'static str,
    pub kind: Kind,
    pub help: &'static str,
    /// The families that it serves. The first words a refusal.
    families: &'static [&'static str],
    cost: fn(&Problem) -> Option<Result<f64, String>>,
    pub(super) solve: fn(&Problem, &Session) -> Result<Answer, Failure>,
}

/// One method. For each family that it serves, it has a function for the cost and one to solve.
macro_rules! row {
    ($name:literal, $kind:expr, $help:literal, $($family:ident($cost:expr, $solve:expr)),+) => {
        Method {
            name: $name,
            kind: $kind,
            help: $help,
            families: &[$(stringify!($family)),+],
            cost: |problem| match problem {
                $(Problem::$family(view) => Some($cost(view)),)+
                _ => None,
            },
            solve: |problem, session| match problem {
                $(Problem::$family(view) => $solve(view, session),)+
                _ => Err(Failure::Unsuited),
            },
        }
    };
}

/// The methods, in order of preference.
#[rustfmt::skip]
pub static METHODS: &[Method] = &[
    row!("exact", Kind::Exact,
        "A closed form or a recursion, or a solution over all the joint states if they are few enough.",
        Fluid(fluid::exact::cost, fluid::exact::solve), Network(route_share::cost, route_share::solve),
        Calls(calls::exact::cost, calls::exact::solve), Packets(packets::exact::cost, packets::exact::solve),
        Slotted(slotted::exact::cost, slotted::exact::solve), Bursts(bursts::exact_cost, bursts::exact),
        Surge(surge::exact_cost, surge::exact), Measured(measured::replay_cost, measured::replay),
        FluidStatistic(fluid::exact::statistics::cost, fluid::exact::statistics::solve),
        PacketStatistic(packets::exact::statistics::cost, packets::exact::statistics::solve),
        Classes(classes::exact::cost, classes::exact::solve), Users(mixtures::exact_cost, mixtures::exact),
        Replay(measured::network::cost, measured::network::replay), Trunking(trunking::exact_cost, trunking::exact),
        Regulated(regulated::exact_cost, regulated::exact)),
    row!("importance", Kind::Estimate,
        "Importance sampling: a simulation whose cost hardly grows as the event gets rarer.",
        Fluid(fluid::simulate::cost, fluid::simulate::importance),
        Network(simulator::cost, network::importance), FluidStatistic(simulator::cost, network::importance),
        Calls(calls::simulate::cost, calls::simulate::importance), Packets(simulator::cost, packets::importance),
        Slotted(simulator::cost, slotted::simulate::importance),
        Bursts(bursts::simulate::cost, bursts::simulate::importance),
        Surge(surge::simulate::cost, surge::simulate::importance), Measured(copies::cost, copies::importance),
        Classes(classes::simulate::importance_cost, classes::simulate::importance),
        Users(mixtures::importance_cost, mixtures::importance), Trunking(trunking::simulate::cost, trunking::simulate::importance)),
    row!("splitting", Kind::Estimate,
        "One long run, which is copied as it nears the event. For any network.",
        Fluid(fluid::simulate::cost, fluid::splitting_one_node), Network(simulator::cost, simulator::splitting),
        Packets(simulator::cost, packets::splitting), FluidStatistic(simulator::cost, simulator::splitting),
        PacketStatistic(simulator::cost, simulator::splitting), Classes(simulator::cost, classes::simulate::splitting),
        Regulated(regulated::splitting_cost, simulator::without_strata)),
    row!("chernoff", Kind::Bound,
        "An upper bound that is instant for any number of sources.",
        Fluid(fluid::bound::cost, fluid::bound::solve), Packets(packets::bound::cost, packets::bound::solve),
        Surge(surge::bound_cost, surge::chernoff), Network(path_bound::cost, path_bound::solve),
        FluidStatistic(path_bound::cost, path_bound::solve), Classes(classes::bound::cost, |view, _| classes::bound::solve(view, path_bound::in_any_order)),
        Users(mixtures::bound_cost, mixtures::bound)),
    row!("link_bound", Kind::Bound,
        "An instant upper bound on blocking, as if no other link refused a call.",
        Calls(calls::bound::cost, calls::bound::solve), Trunking(trunking::approximate::cost, trunking::approximate::bound)),
    row!("norros", Kind::Approximation,
        "The Weibull tail of a buffer fed by fractional Brownian traffic.",
        Measured(measured::norros_cost, measured::norros)),
    row!("refined", Kind::Approximation,
        "The exponent for many sources, with a prefactor for each metric. The editor's first hint.",
        Fluid(many_sources::cost, many_sources::refined), Network(paths::cost, paths::refined),
        Packets(paths::cost, packets::approximate::refined), Slotted(paths::cost, paths::refined),
        Bursts(bursts::cost, bursts::refined), Surge(surge::cost, surge::refined),
        Measured(measured::trace_cost, measured::refined), FluidStatistic(paths::cost, statistics::refined),
        PacketStatistic(paths::cost, packets::approximate::statistic),
        Classes(classes::approximate::cost, classes::approximate::refined), Users(mixtures::refined_cost, mixtures::refined),
        Trunking(trunking::approximate::cost, trunking::approximate::refined), Regulated(paths::cost, regulated::refined)),
    row!("effective_bandwidth", Kind::Approximation,
        "exp(−θx), with θ the decay rate. Far too high when sources are many.",
        Fluid(fluid::approximate::cost, fluid::approximate::effective_bandwidth),
        Network(paths::effective_bandwidth_cost, paths::effective_bandwidth),
        Packets(packets::approximate::light_cost, packets::approximate::effective_bandwidth),
        Slotted(paths::effective_bandwidth_cost, paths::effective_bandwidth),
        Measured(measured::effective_bandwidth_cost, paths::effective_bandwidth)),
    row!("heavy_traffic", Kind::Approximation,
        "exp(−2(C − m)x / v), from the mean rate m and the variance v. For loads near 100%.",
        Fluid(fluid::approximate::cost, fluid::approximate::heavy_traffic),
        Packets(packets::approximate::heavy_traffic_cost, packets::approximate::heavy_traffic),
        Slotted(paths::effective_bandwidth_cost, slotted::heavy_traffic)),
    row!("large_deviations", Kind::Approximation,
        "exp(−I), with I the exponent of the most likely way to the event. For overloaded calls, Kelly's limit.",
        Fluid(many_sources::cost, many_sources::large_deviations), Network(paths::cost, paths::large_deviations),
        Calls(calls::approximate::cost, calls::approximate::large_deviations),
        Surge(surge::cost, surge::large_deviations),
        Packets(packets::approximate::light_cost, packets::approximate::large_deviations),
        Slotted(paths::cost, paths::large_deviations), Measured(measured::exponent_cost, paths::large_deviations),
        Classes(classes::approximate::exponent_cost, paths::large_deviations)),
    row!("many_sources", Kind::Approximation,
        "The same exponent, with the Bahadur–Rao prefactor at the likeliest time to overflow.",
        Fluid(many_sources::cost, many_sources::many_sources), Network(paths::cost, paths::many_sources),
        Packets(packets::approximate::light_cost, packets::approximate::many_sources),
        Slotted(paths::cost, paths::many_sources), Measured(measured::exponent_cost, measured::many_sources)),
    row!("zero_buffer", Kind::Approximation,
        "The exponent for many sources with no buffer at all.",
        Fluid(many_sources::cost, many_sources::zero_buffer)),
    row!("small_buffer", Kind::Approximation,
        "The exponent of no buffer, plus a term in the root of the size.",
        Fluid(many_sources::buffer_cost, many_sources::small_buffer)),
    row!("large_buffer", Kind::Approximation,
        "exp(−θx), with a factor for each source.",
        Fluid(many_sources::buffer_cost, many_sources::large_buffer)),
    row!("kobayashi_ren", Kind::Approximation,
        "A diffusion with a Gaussian rate. Too low for bursty sources, and too high for small buffers.",
        Fluid(fluid::approximate::cost, diffusion::kobayashi_ren),
        Slotted(paths::effective_bandwidth_cost, slotted::kobayashi_ren)),
    row!("debicki_rolski", Kind::Approximation,
        "A Gaussian rate with the sources' covariance. Too low for bursty sources.",
        Fluid(fluid::approximate::cost, diffusion::debicki_rolski),
        Slotted(paths::effective_bandwidth_cost, slotted::debicki_rolski)),
    row!("summed_buffer", Kind::Approximation,
        "One buffer with the sizes of all those on the way.",
        Network(summed_buffer::cost, summed_buffer::solve)),
    row!("knapsack", Kind::Approximation,
        "Links block independently, each solved exactly at the load that the others let through.",
        Calls(calls::approximate::lattice_cost, calls::approximate::knapsack)),
    row!("erlang_fixed_point", Kind::Approximation,
        "Circuits block independently, each link by Erlang's formula. Too low for wide calls in light load.",
        Calls(calls::approximate::cost, calls::approximate::erlang_fixed_point), Trunking(trunking::approximate::cost, trunking::approximate::fixed_point)),
    row!("equivalent_random", Kind::Approximation,
        "Wilkinson's method: peaked overflow is taken as what one equivalent trunk group would turn away.",
        Trunking(trunking::approximate::equivalent_random_cost, trunking::approximate::equivalent_random)),
    row!("pascal", Kind::Approximation,
        "Links block independently, each by a negative binomial with its load's mean and variance.",
        Calls(calls::approximate::lattice_cost, calls::approximate::pascal)),
    row!("uniform_asymptotic", Kind::Approximation,
        "A saddle point for a large link at any load. Several links block independently.",
        Calls(calls::approximate::cost, calls::approximate::uniform_asymptotic)),
    row!("direct", Kind::Estimate,
        "Plain Monte Carlo: a check on the others, too slow for rare events.",
        Fluid(fluid::simulate::cost, fluid::simulate::direct), Network(simulator::cost, simulator::direct),
        Calls(calls::simulate::cost, calls::simulate::direct), Packets(simulator::cost, packets::direct),
        Slotted(simulator::cost, slotted::simulate::direct), Bursts(bursts::simulate::cost, bursts::simulate::direct),
        Surge(surge::simulate::cost, surge::simulate::direct), Measured(copies::cost, copies::direct),
        FluidStatistic(simulator::cost, simulator::direct), PacketStatistic(simulator::cost, simulator::direct),
        Classes(simulator::cost, simulator::direct), Trunking(trunking::simulate::cost, trunking::simulate::direct),
        Regulated(simulator::cost, simulator::direct)),
    row!("single_shift", Kind::Estimate,
        "Shifts the loads to the most likely blocking state. Too low where a second link matters.",
        Calls(calls::simulate::cost, calls::simulate::single_shift)),
    row!("composite", Kind::Estimate,
        "Mixes one shift of the loads for each link of the route.",
        Calls(calls::simulate::cost, calls::simulate::composite)),
    row!("gibbs", Kind::Estimate,
        "A Gibbs sampler over the numbers of calls. Too slow for rare blocking.",
        Calls(calls::simulate::chain_cost, calls::simulate::gibbs)),
    row!("conditional", Kind::Estimate,
        "The Gibbs sampler, with the route's own calls averaged out by Erlang's formula.",
        Calls(calls::simulate::chain_cost, calls::simulate::conditional)),
    row!("conditional_direct", Kind::Estimate,
        "Independent Poisson states, with the route's own calls averaged out.",
        Calls(calls::simulate::chain_cost, calls::simulate::conditional_direct)),
    row!("metropolis", Kind::Estimate,
        "A Metropolis chain that proposes one call more or fewer. Too slow for rare blocking.",
        Calls(calls::simulate::chain_cost, calls::simulate::metropolis)),
    row!("continuous_time", Kind::Estimate,
        "Follows arrivals and departures, and draws how long each state lasts.",
        Calls(calls::simulate::chain_cost, calls::simulate::continuous_time)),
    row!("arrivals", Kind::Estimate,
        "Follows arrivals and departures, and takes the states that all arrivals find.",
        Calls(calls::simulate::chain_cost, calls::simulate::arrivals)),
    row!("departures", Kind::Estimate,
        "Follows arrivals and departures, and takes the states that calls leave behind.",
        Calls(calls::simulate::chain_cost, calls::simulate::departures)),
    row!("own_arrivals", Kind::Estimate,
        "Follows arrivals and departures, and counts the route's own calls that are refused.",
        Calls(calls::simulate::own_arrivals_cost, calls::simulate::own_arrivals)),
    row!("jump_chain", Kind::Estimate,
        "Follows arrivals and departures, and weights each state by its mean duration.",
        Calls(calls::simulate::chain_cost, calls::simulate::jump_chain)),
    row!("regenerative", Kind::Estimate,
        "Follows arrivals and departures in independent cycles. For networks with few classes.",
        Calls(calls::simulate::regenerative_cost, calls::simulate::regenerative)),
    row!("regenerative_mean", Kind::Approximation,
        "What `regenerative` gives on average after only 100 cycles, which shows its bias. For one link and one class.",
        Calls(calls::simulate::regenerative_mean_cost, calls::simulate::regenerative_mean)),
];

impl Method {
    pub fn named(name: &str) -> Option<&'static Method> {
        METHODS.iter().find(|method| method.name == name)
    }

    /// Gives rough seconds of work, or why it does not apply. The seconds are not measured, so that
    /// the choice of method is the same on every machine.
    pub fn cost(&self, problem: &Problem) -> Result<f64, String> {
        let problem = problem.solved();
        (self.cost)(problem).unwrap_or_else(|| Err(self.refusal(problem).into()))
    }

    fn refusal(&self, problem: &Problem) -> &'static str {
        match (problem, self.families[0]) {
            (Problem::Unsupported(_, misfit), _) => misfit.what,
            (Problem::FluidStatistic(_) | Problem::PacketStatistic(_), _) => {
                "it is not a method for this metric and this traffic"
            }
            (Problem::Users(_), _) => "it is not a method for `users`",
            (Problem::Replay(_), _) => "traces that keep step are replayed",
            (Problem::Regulated(_), _) => {
                "it is not a method for traffic behind a policer or shaper"
            }
            (Problem::Trunking(_), _) => {
                "it is not a method for calls with `sources`, a reserve or other paths to try"
            }
            (_, "Trunking") => "it is a method for calls that overflow",
            (Problem::Calls(_), _) => "it is not a method for calls",
            (_, "Calls") => "it is a method for calls",
            (_, "Measured") => "it is a method for `fbm`",
            (Problem::Classes(_) | Problem::AsFifo(..), _) => {
                "it is not a method for classes that queue"
            }
            (Problem::Measured(_), _) => "it is not a method for traces or `fbm`",
            (Problem::Surge(_), _) => "it is not a method for a surge",
            (Problem::Bursts(_), _) => {
                "it needs periods that are exponential, `erlang` or `hyperexponential`"
            }
            (Problem::Packets(_), _) => "it is not a method for packets",
            (Problem::Slotted(_), _) => "it is not a method for slotted sources",
            (Problem::Network(_), _) => {
                "it is a method for all the traffic of a node that is first on its routes"
            }
            (Problem::Fluid(_), _) => "it is a method for a node behind another",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    const FAMILIES: [(&str, &str); 15] = [
        ("Fluid", "Markov fluid in one node"),
        ("Network", "Markov fluid behind other nodes, or one route of several"),
        ("FluidStatistic", "Means and backlogs of fluid"),
        ("Packets", "Packets, alone or beside fluid, in any network"),
        ("PacketStatistic", "Means and backlogs of packets"),
        ("Classes", "Classes of service, in any network"),
        ("Regulated", "Random traffic behind a policer or shaper"),
        ("Slotted", "Slotted sources in one buffer"),
        ("Bursts", "General or heavy-tailed periods in one buffer"),
        ("Measured", "Traces and `fbm`"),
        ("Replay", "Traces that keep step, in any network"),
        ("Users", "`users`"),
        ("Calls", "Poisson calls, in any network"),
        ("Trunking", "Few callers, reserves and overflow"),
        ("Surge", "A link after a measurement"),
    ];

    #[test]
    fn the_manual_lists_the_methods_of_each_family() {
        let served = BTreeSet::from_iter(METHODS.iter().flat_map(|method| method.families));
        assert_eq!(served, FAMILIES.iter().map(|family| &family.0).collect());
        let row = |(family, words): (&str, &str)| {
            let cells =
                [Kind::Exact, Kind::Estimate, Kind::Bound, Kind::Approximation].map(|kind| {
                    let methods = METHODS
                        .iter()
                        .filter(|method| method.kind == kind && method.families.contains(&family));
                    Vec::from_iter(methods.map(|method| format!("`{}`", method.name))).join(", ")
                });
            format!("| {words} | {} |\n", cells.join(" | "))
        };
        let table = FAMILIES.map(row).concat();
        let page = std::fs::read_to_string("docs/reference/answers.md").unwrap().replace('\r', "");
        assert!(page.contains(&table), "docs/reference/answers.md needs these rows:\n{table}");
    }
}
