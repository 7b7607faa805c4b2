//! The rows of one series: their times, and whether they really are one series.

use super::Outcome;
use super::labels::Labels;
use super::steps;
use super::survey::Survey;
use super::times::Times;
use super::track::Track;
use crate::data::table::Row;
use crate::numeric::timeline::MAX_INTERVALS;

/// After so many rows it is plain whether they are packets, which need not be kept.
const TRIAL: usize = 1 << 16;

/// The requests for one series share its times.
pub struct Lane<'a> {
    pub series: Option<String>,
    pub interval: Option<f64>,
    pub tracks: Vec<Track<'a>>,
    rows: usize,
    times: Vec<f64>,
    /// Each run of rows with the same labels has its series and its first row.
    runs: Vec<(u32, u32)>,
    has_shed: bool,
    /// It is plain already that the rows are of several series.
    refusal: Option<String>,
}

impl<'a> Lane<'a> {
    pub fn new(track: Track<'a>) -> Lane<'a> {
        let (series, interval) = (track.pick.series.clone(), track.request.layout.interval);
        Lane {
            series,
            interval,
            tracks: vec![track],
            rows: 0,
            times: Vec::new(),
            runs: Vec::new(),
            has_shed: false,
            refusal: None,
        }
    }

    #[inline]
    pub fn take(&mut self, row: &Row, time: Option<f64>, series: u32, labels: &Labels) {
        if self.refusal.is_some() {
            return;
        }
        self.tracks.iter_mut().for_each(|track| track.take(row, time));
        if self.has_shed || self.rows >= MAX_INTERVALS {
            return;
        } else if self.runs.last().is_none_or(|run| run.0 != series) {
            self.runs.push((series, self.rows as u32));
        }
        self.times.extend(time);
        self.rows += 1;
        if self.rows == TRIAL && time.is_some() {
            self.refusal = self.several(labels);
            self.shed_times();
        }
    }

    /// Stops keeping times that only a heading suggested and that do not fit, and those of packets.
    #[cold]
    fn shed_times(&mut self) {
        let Some(interval) = self.interval else { return };
        let step = steps::steady_step(self.times.clone());
        if step.is_some_and(|step| steps::is_near(step, interval))
            || self.interleaved_step().is_some_and(|step| step >= 1.0)
        {
            return;
        }
        let is_packets = |track: &Track| track.request.layout.time.is_some() && track.is_volume();
        if self.tracks.iter().all(|track| track.pick.time.is_some_and(|time| !time.is_clear)) {
            (self.has_shed, self.times) = (true, Vec::new());
        } else if self.tracks.iter().all(is_packets) && step.is_none_or(|step| step < 1.0) {
            self.has_shed = true;
            self.tracks.iter_mut().for_each(|track| track.start_binning(&self.times, interval));
        }
    }

    /// The series that it has taken, the one with the most rows first, each with those rows.
    fn by_series(&self) -> Vec<(u32, Vec<std::ops::Range<usize>>)> {
        let mut all = std::collections::BTreeMap::<u32, Vec<_>>::new();
        let ends = self.runs.iter().skip(1).map(|run| run.1 as usize).chain([self.rows]);
        self.runs
            .iter()
            .zip(ends)
            .for_each(|(run, end)| all.entry(run.0).or_default().push(run.1 as usize..end));
        let mut all = Vec::from_iter(all);
        all.sort_by_cached_key(|series| {
            std::cmp::Reverse(series.1.iter().map(ExactSizeIterator::len).sum::<usize>())
        });
        all
    }

    /// Gives the step of two series that each come at it, but together come more often.
    fn interleaved_step(&self) -> Option<f64> {
        let all = self.by_series();
        let times = |series: usize| {
            Some(Vec::from_iter(
                all.get(series)?
                    .1
                    .iter()
                    .filter_map(|rows| self.times.get(rows.clone()))
                    .flatten()
                    .copied(),
            ))
        };
        steps::interleaved_step(times(0)?, times(1)?)
    }

    /// Refuses rows of several series, unless they are packets that are to be added up.
    fn several(&self, labels: &Labels) -> Option<String> {
        let is_added = self.tracks.iter().all(|track| track.request.layout.time.is_some());
        let mut series = Vec::from_iter(self.by_series().iter().map(|series| series.0));
        series.sort_unstable();
        let step = self.interleaved_step();
        let is_other_step = |step: f64| {
            self.interval.is_some_and(|interval| {
                !steps::is_near(step, interval)
                    && (is_added
                        || steps::is_near(step / 2.0, interval) && !labels.are_named_apart(&series))
            })
        };
        let is_several = match step {
            _ if series.len() < 2 || self.has_shed => false,
            Some(step) => !is_other_step(step),
            None => {
                labels.are_named_apart(&series)
                    && (self.times.is_empty()
                        || self.interval.is_none()
                        || (steps::steady_step(self.times.clone()).is_some() && !is_added))
            }
        };
        is_several.then(|| labels.several(&series, self.series.as_deref()))
    }

    pub fn finish(
        mut self,
        times: Option<&Times>,
        labels: &Labels,
        survey: &Survey,
    ) -> Vec<(usize, Outcome)> {
        let refusal = match &self.series {
            Some(name) if self.rows == 0 => Some(labels.absent(name, survey)),
            _ => self.refusal.take().or_else(|| self.several(labels)),
        };
        let finish = |track: Track| {
            let number = track.number;
            (
                number,
                refusal.clone().map_or_else(
                    || track.finish(&self.times, times, survey),
                    |why| Err(why.into()),
                ),
            )
        };
        std::mem::take(&mut self.tracks).into_iter().map(finish).collect()
    }
}
