//! The table of built-in names: parameters, dimensions and help text, each stated once.

use super::reader::{DateOrder, Gaps};
use crate::base::Dimension;
use crate::model::{Op, Policy};
use Shape::*;

#[derive(Debug)]
pub struct Builtin {
    pub name: &'static str,
    pub id: Id,
    /// A constant has none.
    pub parameters: &'static [(&'static str, Shape)],
    pub result: Shape,
    pub help: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Id {
    Constant,
    OnOff,
    Markov,
    SemiMarkov,
    TokenBucket,
    Packets,
    MarkovPackets,
    Policy(Policy),
    /// It says whether a node tells classes apart.
    Scheduler(bool),
    /// It says whether sites fail, and not links.
    Each(bool),
    Calls,
    Trace,
    Gaps(Gaps),
    DateOrder(DateOrder),
    Aligned,
    Scaled,
    Users,
    Percentile,
    BusyHour,
    Fbm,
    PeakRate,
    EffectiveBandwidth,
    Exact,
    Exponential,
    Erlang,
    Hyperexponential,
    Fixed,
    Shifted,
    Uniform,
    Discrete,
    Pareto,
    BoxmaCohen,
    Geometric,
    Binomial,
    Poisson,
    Mean,
    Peak,
    Variance,
    Bandwidth,
    Load,
    Decay,
    Overflow,
    BusyOverflow,
    Loss,
    PacketLoss,
    Delay,
    Latency,
    MeanDelay,
    Backlog,
    MeanBacklog,
    Throughput,
    Full,
    TimeToOverflow,
    Blocking,
    Handover,
    Surge,
    SurgeTime,
    /// A function of plain numbers.
    Op(Op),
    Sum,
    Product,
    Len,
    LinearSolve,
    Pi,
    Day,
    True,
    False,
}

/// What a parameter accepts, or a call gives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Quantity(Dimension),
    /// A quantity of any dimension, the same throughout one call.
    Alike,
    RootOfAlike,
    DistributionOfAlike,
    /// Quantities that are alike, as arguments of their own or as one list.
    Several,
    /// A quantity or a source; as a result, whichever the argument held.
    Addable,
    Anything,
    Truth,
    /// A quantity of that dimension, or a distribution of such.
    Drawn(Dimension),
    /// The same, for a quantity that is alike.
    DrawnAlike,
    /// The same, for a plain number or a number of packets.
    Batch,
    /// A number or packets per time; or else a time, or a distribution of times.
    Pace,
    Frequency,
    /// Data, or a number of packets.
    Amount,
    /// One over the amount that a buffer holds.
    PerAmount,
    /// A distribution of plain numbers.
    Counts,
    Text,
    /// A text, or a plain number.
    Column,
    /// Data, or a rate.
    Measure,
    /// Data squared, for each second or in one.
    Spread,
    /// A plain number, or lists of such.
    Numbers,
    /// A rate, or a number of circuits.
    Demand,
    /// As a call's rate is counted.
    Reserve,
    /// A source that sends at a rate.
    Source,
    /// A source that sends what is alike.
    SourceOfAlike,
    /// What it sends is alike.
    SourceOrRoute,
    Node,
    Route,
    NodeOrRoute,
    Class,
    /// A link, a route, or a list of routes.
    Routes,
    /// One of the words that a field takes, with what such a word is called.
    Choice(&'static str),
    List(&'static Shape),
    Optional(&'static Shape),
}

impl Shape {
    pub fn describe(self) -> String {
        match self {
            Quantity(dimension) => return dimension.describe(),
            List(item) => return format!("a list, each item {}", item.describe()),
            Optional(inner) => return format!("optional: {}", inner.describe()),
            Alike | RootOfAlike => "a quantity",
            DistributionOfAlike => "a distribution",
            Several => "several quantities, or a list of them",
            Addable => "a quantity or a source",
            Anything => "a value",
            Truth => "a condition",
            Drawn(Dimension::TIME) => "a time, or a distribution of times",
            Drawn(dimension) => {
                return format!("{}, or a distribution of such", dimension.describe());
            }
            DrawnAlike => "a quantity or a distribution",
            Batch => "a number of packets, or a distribution of such",
            Pace => "a frequency, such as 100/s; or the time between batches",
            Frequency => "a frequency",
            Amount => "an amount of data, or a number of packets",
            PerAmount => "a decay rate",
            Counts => "a distribution of whole numbers",
            Text => "a text in quotes",
            Column => "a heading in quotes, or a column's number",
            Measure => "an amount of data, or a rate",
            Spread => "a variance, in bit^2 or bit^2/s",
            Numbers => "a number, or a list of numbers",
            Demand | Reserve => "a rate, or a number of circuits",
            Source | SourceOfAlike => "a source",
            Routes => "a link, a route, or a list of routes",
            Choice(what) => what,
            SourceOrRoute => "a source or a route",
            Node => "a buffer or link",
            Route => "a route",
            Class => "a class",
            NodeOrRoute => "a buffer, a link or a route",
        }
        .into()
    }
}

impl Builtin {
    pub fn named(name: &str) -> Option<&'static Builtin> {
        BUILTINS.iter().find(|builtin| builtin.name == name)
    }

    pub fn signature(&self) -> String {
        if self.parameters.is_empty() {
            return self.name.into();
        }
        let names: Vec<&str> = self.parameters.iter().map(|parameter| parameter.0).collect();
        format!("{}({})", self.name, names.join(", "))
    }
}

pub const BUFFER_FIELDS: [(&str, Shape); 7] = [
    ("capacity", RATE),
    ("size", Amount),
    ("policy", POLICY),
    LATENCY,
    ("scheduler", SCHEDULER),
    METRIC,
    ("admission", ADMISSION),
];
/// Those that an expression can read.
pub const READABLE_FIELDS: [(&str, Shape); 5] =
    [BUFFER_FIELDS[0], BUFFER_FIELDS[1], LATENCY, SHAPER_FIELDS[0], SHAPER_FIELDS[1]];
pub const LINK_FIELDS: [(&str, Shape); 5] =
    [("capacity", Demand), ("admission", ADMISSION), LATENCY, ("scheduler", SCHEDULER), METRIC];
/// A policer has all but the last.
pub const SHAPER_FIELDS: [(&str, Shape); 4] =
    [("rate", RATE), ("burst", DATA), LATENCY, ("size", DATA)];
pub const SITE_FIELDS: [(&str, Shape); 1] = [("at", List(&PLAIN))];
pub const CLASS_FIELDS: [(&str, Shape); 3] =
    [("priority", PLAIN), ("weight", PLAIN), ("size", Amount)];

const LATENCY: (&str, Shape) = ("latency", TIME);
const QUANTILE: (&str, Shape) = ("quantile", Optional(&PLAIN));
const PLAIN: Shape = Quantity(Dimension::NONE);
const RATE: Shape = Quantity(Dimension::RATE);
const DATA: Shape = Quantity(Dimension::DATA);
const DECAY: Shape = Quantity(Dimension::DECAY);
const ADMISSION: Shape = Choice("`exact`, `effective_bandwidth` or `peak_rate`");
const POLICY: Shape = Choice("`drop_packet`, `drop_batch`, `clip` or `smallest_first`");
const SCHEDULER: Shape = Choice("`by_class` or `fifo`");
const GAPS: Shape = Choice("`skip`, `zero` or `hold`");
const DATES: Shape = Choice("`day_first` or `month_first`");
pub const SITE: &str = "a site";
pub const EACH: &str = "`each_link` or `each_site`";
const FROM: (&str, Shape) = ("from", Optional(&Choice(SITE)));
const METRIC: (&str, Shape) = ("metric", PLAIN);
const CLASS: (&str, Shape) = ("class", Optional(&Class));
const PERIOD: Shape = Drawn(Dimension::TIME);
const SIZE: (&str, Shape) = ("size", Drawn(Dimension::DATA));
const BATCH: (&str, Shape) = ("batch", Optional(&Batch));
const JUMPS: (&str, Shape) = ("jumps", List(&List(&Quantity(Dimension::FREQUENCY))));
const TIME: Shape = Quantity(Dimension::TIME);
const LASTS: (&str, Shape) = ("lasts", Optional(&PERIOD));
const ACTIVE: (&str, Shape) = ("active", Optional(&Numbers));
const VOLUME: (&str, Shape) = ("volume", Optional(&Quantity(Dimension::DATA)));
const AVERAGE: (&str, Shape) = ("average", Optional(&RATE));
const HIGHEST: (&str, Shape) = ("highest", Optional(&RATE));
const WINDOW: (&str, Shape) = ("window", Optional(&TIME));
const PARTS: (&str, Shape) = ("parts", Optional(&PLAIN));
const COUNTED: (&str, Shape) = ("counted", Optional(&Truth));
const X: &[(&str, Shape)] = &[("x", PLAIN)];
const TRAFFIC: (&str, Shape) = ("source", SourceOrRoute);

const fn row(
    name: &'static str,
    id: Id,
    parameters: &'static [(&'static str, Shape)],
    result: Shape,
    help: &'static str,
) -> Builtin {
    Builtin { name, id, parameters, result, help }
}

#[rustfmt::skip]
pub static BUILTINS: &[Builtin] = &[
    row("constant", Id::Constant, &[("rate", RATE)], Source,
        "A steady stream."),
    row("onoff", Id::OnOff, &[("peak", RATE), ("on", PERIOD), ("off", PERIOD), ("slot", Optional(&TIME)), LASTS], Source,
        "Sends at `peak` while on, and nothing while off. A period is a distribution, or a time: the mean of an exponential. With `slot`, time is discrete and the periods are geometric. `lasts` is the call's duration, for `surge`."),
    row("markov", Id::Markov, &[("rates", List(&RATE)), JUMPS, LASTS], Source,
        "Sends at `rates[i]` in state i. `jumps[i][j]` is the rate from state i to j; the diagonal is 0, or minus the row's sum."),
    row("semi_markov", Id::SemiMarkov, &[("rates", List(&RATE)), ("stays", List(&PERIOD)), ("next", List(&List(&PLAIN))), LASTS], Source,
        "Sends at `rates[i]` in state i, for a time that is drawn from `stays[i]`. Then it goes to state j with the chance `next[i][j]`."),
    row("packets", Id::Packets, &[("rate", Optional(&Pace)), SIZE, BATCH, ("every", Optional(&PERIOD))], Source,
        "Batches of packets: Poisson at `rate`, or a time `every` apart. A bare `every`, `size` or `batch` is fixed."),
    row("markov_packets", Id::MarkovPackets, &[("rates", List(&Frequency)), JUMPS, SIZE, BATCH], Source,
        "Poisson batches of packets at `rates[i]` while in state i, with `jumps` as for `markov`."),
    row("token_bucket", Id::TokenBucket, &[("rate", RATE), ("burst", DATA), ("peak", Optional(&RATE)), ("packet", Optional(&DATA))], Source,
        "Any traffic that sends at most `burst` + `rate` × t, and `packet` + `peak` × t, in any time t. `packet` is its largest; with none it is fluid."),
    row("drop_packet", Id::Policy(Policy::DropPacket), &[], POLICY,
        "Packets enter in order until one does not fit; it and the rest of its batch are lost."),
    row("drop_batch", Id::Policy(Policy::DropBatch), &[], POLICY,
        "A batch that does not fit is lost whole."),
    row("clip", Id::Policy(Policy::Clip), &[], POLICY,
        "Only the data that does not fit is lost."),
    row("smallest_first", Id::Policy(Policy::SmallestFirst), &[], POLICY,
        "Of a batch that does not fit, the smallest packets enter first."),
    row("by_class", Id::Scheduler(true), &[], SCHEDULER,
        "A node serves its classes by priority and weight. This is the default."),
    row("fifo", Id::Scheduler(false), &[], SCHEDULER,
        "A node ignores classes, and serves all its traffic in order of arrival."),
    row("each_link", Id::Each(false), &[], Choice(EACH),
        "After `failing`: each link and buffer in turn."),
    row("each_site", Id::Each(true), &[], Choice(EACH),
        "After `failing`: each site in turn."),
    row("calls", Id::Calls, &[("load", Quantity(Dimension::ERLANGS)), ("rate", Optional(&Demand)), ("of", Optional(&Source)),
        ("sources", Optional(&PLAIN)), ("reserve", Optional(&Reserve)), ("overflow_reserve", Optional(&Reserve)), ("lasts", Optional(&TIME))], SourceOfAlike,
        "Calls that each hold `rate`, or carry the source `of`, on every link of their path. They are Poisson, or come from so many `sources`. A call is refused unless it fits and leaves `reserve` free, or `overflow_reserve` on a path after `else`. `lasts` is the mean duration."),
    row("trace", Id::Trace, &[("file", Text), ("interval", Optional(&TIME)), ("unit", Optional(&Measure)), ("column", Optional(&Column)), ("time", Optional(&Column)), ("time_unit", Optional(&TIME)),
        ("counter", Optional(&Truth)), ("series", Optional(&Column)), ("gaps", Optional(&GAPS)), ("decimal", Optional(&Text)), ("dates", Optional(&DATES))], Source,
        "Measured traffic from a table, JSON or a capture, steady within each `interval`. Only what the file does not tell needs an argument. It is replayed; copies get random offsets."),
    row("skip", Id::Gaps(Gaps::Skip), &[], GAPS,
        "The time of a missing sample is left out."),
    row("zero", Id::Gaps(Gaps::Zero), &[], GAPS,
        "A missing sample counts as no traffic."),
    row("hold", Id::Gaps(Gaps::Hold), &[], GAPS,
        "A missing sample counts as the one before it."),
    row("day_first", Id::DateOrder(DateOrder::DayFirst), &[], DATES,
        "03/04/2024 is in April."),
    row("month_first", Id::DateOrder(DateOrder::MonthFirst), &[], DATES,
        "03/04/2024 is in March."),
    row("aligned", Id::Aligned, &[("traces", List(&Source))], Source,
        "Traces added up as they happened: by the clock if all have dates, and else row by row."),
    row("scaled", Id::Scaled, &[("source", Source), ("factor", PLAIN)], Source,
        "The same source with every rate multiplied by `factor`."),
    row("users", Id::Users, &[("of", Source), ("load", Source)], Source,
        "In each interval of the trace `load`, a Poisson number of `of` with the measured mean rate. It puts back the bursts that averages hide."),
    row("fbm", Id::Fbm, &[("mean", RATE), ("variance", Spread), ("hurst", PLAIN)], Source,
        "Fractional Brownian traffic: the data in t seconds is normal, with `variance` times t to the power 2 × `hurst`."),
    row("exact", Id::Exact, &[], ADMISSION,
        "Admits a bursty call if the link's exact loss stays within its `loss` target."),
    row("effective_bandwidth", Id::EffectiveBandwidth, &[], ADMISSION,
        "Admits a bursty call if a sum of effective bandwidths guarantees the link's `loss` target."),
    row("peak_rate", Id::PeakRate, &[], ADMISSION,
        "Admits a bursty call if the peak rates fit, so that nothing is lost."),
    row("exponential", Id::Exponential, &[("mean", Alike)], DistributionOfAlike,
        "The exponential distribution."),
    row("erlang", Id::Erlang, &[("k", PLAIN), ("mean", Alike)], DistributionOfAlike,
        "The sum of `k` exponential phases, with `mean` in all: less variable than the exponential."),
    row("hyperexponential", Id::Hyperexponential, &[("weights", List(&PLAIN)), ("means", List(&Alike))], DistributionOfAlike,
        "Exponential with mean `means[i]`, with probability `weights[i]`: more variable than the exponential."),
    row("fixed", Id::Fixed, &[("x", Alike)], DistributionOfAlike,
        "Always `x`."),
    row("uniform", Id::Uniform, &[("low", Alike), ("high", Alike)], DistributionOfAlike,
        "Spread evenly from `low` to `high`."),
    row("discrete", Id::Discrete, &[("weights", List(&PLAIN)), ("values", List(&Alike))], DistributionOfAlike,
        "`values[i]` with probability `weights[i]`."),
    row("shifted", Id::Shifted, &[("by", Alike), ("distribution", DrawnAlike)], DistributionOfAlike,
        "`by` more than the distribution gives."),
    row("pareto", Id::Pareto, &[("mean", Alike), ("shape", PLAIN)], DistributionOfAlike,
        "Heavy-tailed: above x with probability (k / x)^`shape`, from the k that gives `mean`. The shape is above 1."),
    row("boxma_cohen", Id::BoxmaCohen, &[("mean", Alike)], DistributionOfAlike,
        "Heavy-tailed with the power 1.5, and so with infinite variance (Boxma and Cohen 1998)."),
    row("geometric", Id::Geometric, &[("p", PLAIN)], Counts,
        "1, 2, 3 and so on, stopping at each with probability `p`."),
    row("binomial", Id::Binomial, &[("n", PLAIN), ("p", PLAIN)], Counts,
        "The successes in `n` trials, each with probability `p`."),
    row("poisson", Id::Poisson, &[("mean", PLAIN)], Counts,
        "The Poisson distribution on 0, 1, 2 and so on."),
    row("mean", Id::Mean, &[TRAFFIC], Alike,
        "The mean rate of a source or a route."),
    row("peak", Id::Peak, &[TRAFFIC], RATE,
        "The highest rate of a source or a route."),
    row("percentile", Id::Percentile, &[("trace", SourceOrRoute), ("share", PLAIN)], RATE,
        "The rate of the interval at that rank from the bottom, as carriers bill."),
    row("busy_hour", Id::BusyHour, &[("trace", SourceOrRoute)], RATE,
        "A trace's highest mean rate over any hour."),
    row("variance", Id::Variance, &[TRAFFIC], Quantity(Dimension::VARIANCE),
        "The limit of Var A(t) / t, where A(t) is the data sent in time t."),
    row("bandwidth", Id::Bandwidth, &[TRAFFIC, ("decay", DECAY)], RATE,
        "The effective bandwidth: the limit of log E exp(θA(t)) / (θt), where θ is `decay`."),
    row("load", Id::Load, &[("node", Node), CLASS, FROM], PLAIN,
        "The mean offered rate over the capacity, with no loss upstream."),
    row("decay", Id::Decay, &[("buffer", Node), CLASS, FROM], PerAmount,
        "θ in P(content > x) ≈ η exp(−θx), for each packet if the size is in packets. It is 0 at a load of 100% or more."),
    row("overflow", Id::Overflow, &[("node", Node), ("above", Optional(&Amount)), CLASS, FROM], PLAIN,
        "The share of time that a buffer, were it unlimited, would hold more than `above` (by default its size). For a link, the share of time that the input exceeds the capacity."),
    row("busy_overflow", Id::BusyOverflow, &[("buffer", Node), CLASS, FROM], PLAIN,
        "The share of busy periods that would reach the size, were the buffer unlimited."),
    row("loss", Id::Loss, &[("node", NodeOrRoute), CLASS, FROM], PLAIN,
        "The share of the data that arrives at a node, or enters a route, and is lost."),
    row("packet_loss", Id::PacketLoss, &[("buffer", Node), CLASS, FROM], PLAIN,
        "The share of the packets that arrive at a buffer and are not delivered whole."),
    row("delay", Id::Delay, &[("route", Route), QUANTILE], TIME,
        "The queueing delay that a share `quantile` of the route's delivered data stays within. Without it, the worst case: the least bound that follows from the traffic, the classes and the sizes."),
    row("latency", Id::Latency, &[("route", Route), QUANTILE], TIME,
        "`delay` plus the `latency` of each node of the route, and for packets their own sending times."),
    row("mean_delay", Id::MeanDelay, &[("route", Route)], TIME,
        "The mean queueing delay of the route's delivered data."),
    row("backlog", Id::Backlog, &[("buffer", Node), QUANTILE, CLASS, FROM], Alike,
        "The content that is not exceeded for a share `quantile` of the time, in the unit of the size. Without it, the worst case."),
    row("mean_backlog", Id::MeanBacklog, &[("buffer", Node), CLASS, FROM], Alike,
        "The mean content over time, in the unit of the size."),
    row("throughput", Id::Throughput, &[("route", Route)], RATE,
        "The mean rate that the route delivers."),
    row("full", Id::Full, &[("buffer", Node), CLASS, FROM], PLAIN,
        "The share of time that the buffer is full."),
    row("time_to_overflow", Id::TimeToOverflow, &[("buffer", Node), CLASS, FROM], TIME,
        "The mean time from one busy period that reaches the size to the next."),
    row("blocking", Id::Blocking, &[("route", Routes)], PLAIN,
        "The share of a route's calls that are refused. Over a list of routes, it is weighted by load. For a link, the share of the calls that try it and find no room on it."),
    row("handover", Id::Handover, &[("from", Route), ("to", Route)], PLAIN,
        "The share of attempts to move a call from one route to the other that are refused."),
    row("surge", Id::Surge, &[("link", Node), ACTIVE, ("at", Optional(&TIME)), VOLUME, AVERAGE, HIGHEST, WINDOW, PARTS, COUNTED], PLAIN,
        "The chance that a link's input exceeds its capacity a time `at` after a measurement, such as the number of sources `active`, with no new calls. Without `at`, the largest over all times."),
    row("surge_time", Id::SurgeTime, &[("link", Node), ACTIVE, VOLUME, AVERAGE, HIGHEST, WINDOW, PARTS, COUNTED], TIME,
        "The time after the measurement at which `surge` is largest."),
    row("abs", Id::Op(Op::Abs), &[("x", Alike)], Alike, "The absolute value."),
    row("sqrt", Id::Op(Op::Sqrt), &[("x", Alike)], RootOfAlike, "The square root."),
    row("exp", Id::Op(Op::Exp), X, PLAIN, "e to the power `x`."),
    row("ln", Id::Op(Op::Ln), X, PLAIN, "The natural logarithm."),
    row("log", Id::Op(Op::Ln), X, PLAIN, "The natural logarithm."),
    row("log2", Id::Op(Op::Log2), X, PLAIN, "The logarithm to base 2."),
    row("log10", Id::Op(Op::Log10), X, PLAIN, "The logarithm to base 10."),
    row("sin", Id::Op(Op::Sin), X, PLAIN, "The sine of `x` radians."),
    row("cos", Id::Op(Op::Cos), X, PLAIN, "The cosine of `x` radians."),
    row("tan", Id::Op(Op::Tan), X, PLAIN, "The tangent of `x` radians."),
    row("floor", Id::Op(Op::Floor), X, PLAIN, "Rounds down to a whole number."),
    row("ceil", Id::Op(Op::Ceil), X, PLAIN, "Rounds up to a whole number."),
    row("round", Id::Op(Op::Round), X, PLAIN, "Rounds to the nearest whole number; halves go away from 0."),
    row("mod", Id::Op(Op::Mod), &[("x", Alike), ("y", Alike)], Alike, "The remainder of `x` / `y`, never negative."),
    row("erlang_b", Id::Op(Op::ErlangB), &[("load", Quantity(Dimension::ERLANGS)), ("circuits", PLAIN)], PLAIN,
        "Erlang's loss formula, for the whole part of `circuits`."),
    row("min", Id::Op(Op::Min), &[("values", Several)], Alike, "The smallest of several values, or of a list."),
    row("max", Id::Op(Op::Max), &[("values", Several)], Alike, "The largest of several values, or of a list."),
    row("sum", Id::Sum, &[("list", List(&Addable))], Addable, "The sum of a list of quantities or of sources."),
    row("product", Id::Product, &[("list", List(&PLAIN))], PLAIN, "The product of a list of plain numbers."),
    row("len", Id::Len, &[("list", List(&Anything))], PLAIN, "The number of items in a list."),
    row("linear_solve", Id::LinearSolve, &[("matrix", List(&List(&PLAIN))), ("values", List(&Alike))], List(&Alike),
        "The list x for which each row of `matrix`, times x, gives its item of `values`."),
    row("pi", Id::Pi, &[], PLAIN, "3.14159…"),
    row("day", Id::Day, &[], TIME, "24 h, as in `8 / day`."),
    row("true", Id::True, &[], Truth, "The condition that always holds."),
    row("false", Id::False, &[], Truth, "The condition that never holds."),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_language_page_lists_the_table_word_for_word() {
        let page = include_str!("../../../docs/reference/language.md");
        let rows = BUILTINS.iter().map(|b| format!("| `{}` | {} |", b.signature(), b.help));
        let missing: Vec<String> = rows.filter(|row| !page.contains(row)).collect();
        assert!(missing.is_empty(), "docs/reference/language.md lacks:\n{}", missing.join("\n"));
    }
}
