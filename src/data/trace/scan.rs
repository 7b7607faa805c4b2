//! One pass over a table, which collects the samples of every request.

use super::columns::{Columns, Pick};
use super::labels::Labels;
use super::lane::Lane;
use super::survey::{Kind, Survey, kind};
use super::times::Times;
use super::track::Track;
use super::{Outcome, Request, Setback};
use crate::data::excerpt;
use crate::data::table::{Row, Rows, folded, is_total};
use crate::lang::check::{Column, Layout, Mark};

/// The survey takes at most so many rows.
const SURVEYED: usize = 3000;

/// The requests that read the same times and labels.
struct Group<'a> {
    times: Option<Times>,
    labels: Labels,
    lanes: Vec<Lane<'a>>,
    /// Each series has the lanes that take it.
    takers: Vec<Vec<usize>>,
    /// A row with values and no time is a fault if data follows it, and else a footer.
    timeless: Option<String>,
    /// Rows of this width belong to a second table, such as a summary.
    foreign: Option<usize>,
    failure: Option<Setback>,
}

/// JSON has no lines to name, and always a decimal point.
pub fn read(mut rows: Rows, requests: &[Request], is_json: bool) -> Result<Vec<Outcome>, String> {
    let columns = requests
        .iter()
        .flat_map(|request| [&request.layout.column, &request.layout.time])
        .flatten();
    let wanted = columns.filter_map(|column| {
        if let Column::Heading(heading) = column { Some(folded(heading)) } else { None }
    });
    let mut survey = Survey::of(&rows.head(SURVEYED), rows.separator, &wanted.collect())
        .ok_or("it holds no numbers")?;
    survey.marks = if is_json { [Some(Mark::Point); 2] } else { survey.marks };
    let (columns, mut groups) = (Columns::of(&survey), Vec::<Group>::new());
    let mut outcomes = Vec::from_iter(requests.iter().map(|_| Err(Setback::MonthFirst)));
    for (number, request) in requests.iter().enumerate() {
        let mut warnings = Vec::new();
        match columns.pick(request, &mut warnings) {
            Ok(pick) => enrol(&mut groups, &survey, Track::new(number, *request, pick, warnings)),
            Err(why) => outcomes[number] = Err(why.into()),
        }
    }
    while groups.iter().any(|group| group.failure.is_none())
        && let Some(row) = rows.next_row()?
    {
        if row.line >= survey.first_line && !row.is_comment() {
            for group in groups.iter_mut().filter(|group| group.failure.is_none()) {
                group.failure = group.take(&row, &survey).err();
            }
            if let [Group { lanes, .. }] = &mut groups[..]
                && let [lane] = &mut lanes[..]
                && let [track] = &mut lane.tracks[..]
            {
                track.take_whole_numbers(&mut rows);
            }
        }
    }
    groups.into_iter().for_each(|group| group.finish(&survey, &mut outcomes));
    for outcome in outcomes.iter_mut().filter(|_| is_json) {
        if let Err(Setback::Refused(why)) = outcome
            && let Some((line, rest)) =
                why.strip_prefix("line ").and_then(|rest| rest.split_once(':'))
        {
            *why = format!("sample {}:{rest}", line.parse().map_or(1, |line: u64| line.max(2) - 1));
        }
    }
    Ok(outcomes)
}

fn enrol<'a>(groups: &mut Vec<Group<'a>>, survey: &Survey, track: Track<'a>) {
    let Pick { time, labels, series, .. } = &track.pick;
    let is_shared = |group: &Group| {
        group.times.as_ref().map(|times| times.column) == *time && group.labels.columns == *labels
    };
    let place = groups.iter().position(is_shared).unwrap_or_else(|| {
        let (lanes, takers, timeless, foreign, failure) = Default::default();
        let (times, labels) =
            (time.map(|time| Times::new(time, survey)), Labels::new(labels.clone(), survey));
        groups.push(Group { times, labels, lanes, takers, timeless, foreign, failure });
        groups.len() - 1
    });
    let (lanes, Layout { interval, .. }) = (&mut groups[place].lanes, track.request.layout);
    match lanes.iter_mut().find(|lane| lane.series == *series && lane.interval == *interval) {
        Some(lane) => lane.tracks.push(track),
        None => lanes.push(Lane::new(track)),
    }
}

impl Group<'_> {
    #[inline]
    fn take(&mut self, row: &Row, survey: &Survey) -> Result<(), Setback> {
        if self.foreign.is_some_and(|width| width == row.width()) {
            return Ok(());
        }
        let time = match &mut self.times {
            Some(times) => match times.read(row)? {
                None => return self.pass_over(row, survey),
                time => time,
            },
            None if !row.cell(0).first().is_some_and(u8::is_ascii_digit)
                && is_aside(row, survey) =>
            {
                return self.pass_over(row, survey);
            }
            None => None,
        };
        if let Some(why) = self.timeless.take() {
            return Err(format!("{why}; mend it, or take the row out").into());
        }
        let (series, is_new) = self.labels.of(row);
        if is_new {
            let takes = |&lane: &usize| {
                self.lanes[lane]
                    .series
                    .as_ref()
                    .is_none_or(|name| self.labels.matches(series, name))
            };
            self.takers.truncate(series as usize);
            self.takers.push((0..self.lanes.len()).filter(takes).collect());
        }
        for &lane in &self.takers[series as usize] {
            self.lanes[lane].take(row, time, series, &self.labels);
        }
        Ok(())
    }

    /// Deals with a row that is no sample: a total, a note or another heading.
    #[cold]
    fn pass_over(&mut self, row: &Row, survey: &Survey) -> Result<(), Setback> {
        let kept = row.kept();
        let tracks = || self.lanes.iter().flat_map(|lane| &lane.tracks);
        let is_words = kept.cells.iter().all(|cell| matches!(kind(cell), Kind::Text | Kind::Empty));
        let is_moved = |place: usize| {
            let heading = survey.heading.text(place);
            !heading.is_empty()
                && kept.text(place) != heading
                && kept.cells.iter().any(|cell| cell == heading)
        };
        let is_summary = kept.cells.len() != survey.width
            && !self.times.as_ref().is_some_and(|times| {
                kept.cells.iter().any(|cell| cell == survey.heading.text(times.column.place))
            });
        if is_words
            && !is_summary
            && (tracks().any(|track| is_moved(track.pick.value))
                || self.labels.columns.iter().any(|&place| is_moved(place)))
        {
            return Err(format!("line {}: a second table has its columns in another order; save each table as a file of its own", row.line).into());
        } else if is_words
            && kept.cells.len() > 1
            && kept.cells.len() != survey.width
            && is_summary
            && !survey.heading.cells.is_empty()
            && kept.cells.len() != survey.heading.cells.len()
        {
            self.foreign = Some(kept.cells.len());
        }
        if let Some(times) = &self.times
            && !kept.cells.iter().any(|cell| is_total(cell))
            && tracks().any(|track| kind(kept.text(track.pick.value)) == Kind::Number)
        {
            let text = kept.text(times.column.place);
            let why = if text.is_empty() {
                "it has no time".into()
            } else {
                format!("{} is not a time like the others", excerpt(text))
            };
            self.timeless.get_or_insert(format!("line {}: {why}", row.line));
        }
        Ok(())
    }

    fn finish(self, survey: &Survey, outcomes: &mut [Outcome]) {
        let Group { times, labels, lanes, timeless, failure, .. } = self;
        for lane in lanes {
            if let Some(failure) = &failure {
                lane.tracks.iter().for_each(|track| outcomes[track.number] = Err(failure.clone()));
                continue;
            }
            for (number, mut outcome) in lane.finish(times.as_ref(), &labels, survey) {
                if let Ok(draft) = &mut outcome {
                    draft
                        .warnings
                        .extend(timeless.as_ref().map(|why| format!("{why}, so it is left out")));
                    draft.open_date = times.as_ref().and_then(Times::open_date);
                }
                outcomes[number] = outcome;
            }
        }
    }
}

/// In a table with no times, it tells a total or a repeated heading from a sample.
fn is_aside(row: &Row, survey: &Survey) -> bool {
    let is_heading = !survey.heading.cells.is_empty()
        && (0..row.width()).all(|place| row.text(place) == survey.heading.text(place));
    let is_words = || {
        row.width() > 1
            && row.width() != survey.width
            && (0..row.width()).all(|place| kind(&row.text(place)) == Kind::Text)
    };
    is_heading || is_total(&row.text(0)) || is_words()
}
