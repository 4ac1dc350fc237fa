//! The result file: everything that a run needs in order to be shown again, resumed or merged.

use std::io::{BufReader, BufWriter, Read, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Limits, Record, Setup, Shard, Subject, draws};
use crate::error::{MeasurementError, RunSetting, require};
use crate::{Error, Result};

const FORMAT: &str = "gam-ber";
/// A run with only the settings of an earlier version is still written as that.
const VERSION: u64 = 4;
/// Room for ten million frame errors.
const MAX_FILE_BYTES: u64 = 1 << 30;
const MAX_CURVES: usize = 1000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Results {
    format: String,
    version: u64,
    pub setup: Setup,
    pub shard: Shard,
    pub curves: Vec<Curve>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    pub subject: Subject,
    pub points: Vec<Point>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub snr_db: f64,
    pub limits: Limits,
    pub record: Record,
}

impl Results {
    pub fn new(mut setup: Setup, shard: Shard) -> Self {
        setup.draw_frames = setup.counted_draw();
        let version = setup.least_file_version();
        Self { format: FORMAT.into(), version, setup, shard, curves: Vec::new() }
    }

    /// The point for a subject at an Es/N0, which is added if it is new.
    pub fn point(&mut self, subject: &Subject, snr_db: f64, limits: Limits) -> &mut Point {
        if subject.standard().is_some() {
            self.version = self.version.max(4);
        }
        let curve = find_or_add(
            &mut self.curves,
            |curve| curve.subject == *subject,
            || Curve { subject: subject.clone(), points: Vec::new() },
        );
        let record = Record::new(self.shard);
        let new = || Point { snr_db, limits, record };
        let point = find_or_add(&mut curve.points, |point| point.snr_db == snr_db, new);
        point.limits = limits;
        point.record.draw_frames = self.setup.draw_frames;
        point
    }

    /// Gives a curve that has this subject under its former default name the present one.
    pub fn adopt(&mut self, subject: &Subject) {
        if self.curves.iter().all(|curve| curve.subject != *subject)
            && let Some(curve) =
                self.curves.iter_mut().find(|curve| subject.was_once(&curve.subject))
        {
            curve.subject = subject.clone();
        }
    }

    /// The run that the shards are shares of. Each comes with the name of its file.
    pub fn merge(shards: &[(String, Self)]) -> Result<Self> {
        let Some((first_name, first)) = shards.first() else {
            return Err(Error::Usage("there is nothing to merge".into()));
        };
        let count = first.shard.count;
        let mut holders = vec![None; count as usize];
        for (name, results) in shards {
            let division = (results.shard.count != count).then_some(RunSetting::Shard);
            if let Some(setting) = results.setup.difference(&first.setup).or(division) {
                let first = first_name.clone();
                return Err(MeasurementError::DifferentRuns {
                    first,
                    second: name.clone(),
                    setting,
                }
                .into());
            }
            if let Some(twin) = holders[results.shard.index as usize].replace(name) {
                return Err(Error::Usage(format!(
                    "{twin} and {name} hold the same shard, {}; leave one out",
                    results.shard
                )));
            }
        }
        if let Some(index) = holders.iter().position(Option::is_none) {
            let shard = Shard { index: index as u64, count };
            return Err(Error::Usage(format!(
                "only {} of {count} shards were given; run or add {shard} and any others",
                shards.len()
            )));
        }
        let mut whole = Self::new(first.setup.clone(), Shard::WHOLE);
        let nothing = Record::new(Shard::WHOLE);
        for curve in shards.iter().flat_map(|(_, results)| &results.curves) {
            for point in &curve.points {
                if whole.record(&curve.subject, point.snr_db).is_none() {
                    let records = shards.iter().map(|(_, results)| {
                        results.record(&curve.subject, point.snr_db).unwrap_or(&nothing)
                    });
                    let mut record = Record::merge(&records.collect::<Vec<_>>());
                    record.draw_frames = whole.setup.draw_frames;
                    record.cut(point.limits);
                    whole.point(&curve.subject, point.snr_db, point.limits).record = record;
                }
            }
        }
        Ok(whole)
    }

    /// Each run among these files, merged from its shards, in the order of their first files.
    pub fn runs(files: Vec<(String, Self)>) -> Result<Vec<Self>> {
        if let Ok(whole) = Self::merge(&files) {
            return Ok(vec![whole]);
        }
        let mut runs: Vec<Vec<(String, Self)>> = Vec::new();
        for (name, results) in files {
            match runs.iter_mut().find(|run| run[0].1.is_of_the_run_of(&results)) {
                Some(run) => run.push((name, results)),
                None => runs.push(vec![(name, results)]),
            }
        }
        runs.iter().map(|shards| Self::merge(shards)).collect()
    }

    fn is_of_the_run_of(&self, other: &Self) -> bool {
        let subjects = self.curves.iter().map(|curve| &curve.subject);
        self.setup.difference(&other.setup).is_none()
            && self.shard.count == other.shard.count
            && subjects.eq(other.curves.iter().map(|curve| &curve.subject))
    }

    fn record(&self, subject: &Subject, snr_db: f64) -> Option<&Record> {
        let curve = self.curves.iter().find(|curve| curve.subject == *subject)?;
        curve.points.iter().find(|point| point.snr_db == snr_db).map(|point| &point.record)
    }

    pub fn load(path: &Path) -> Result<Self> {
        let action = || Error::io(format!("read {}", path.display()));
        let file = std::fs::File::open(path).map_err(action())?;
        let named = |error| Error::Usage(format!("{}: {error}", path.display()));
        if file.metadata().map_err(action())?.len() > MAX_FILE_BYTES {
            return Err(named(Error::Usage("a result file has at most 1 GiB".into())));
        }
        let mut bytes = Vec::new();
        BufReader::new(file).take(MAX_FILE_BYTES).read_to_end(&mut bytes).map_err(action())?;
        Self::parse(&bytes).map_err(named)
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Label {
            format: String,
            version: u64,
        }
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let unreadable =
            |why: &dyn std::fmt::Display| Error::Usage(format!("not a whole result file ({why})"));
        let label: Label = serde_json::from_slice(bytes).map_err(|error| unreadable(&error))?;
        if label.format != FORMAT {
            return Err(unreadable(&"its format is another"));
        }
        require!(
            (1..=VERSION).contains(&label.version),
            "this release reads results up to version {VERSION}, not {}; upgrade gam",
            label.version
        );
        let mut results: Self =
            serde_json::from_slice(bytes).map_err(|error| unreadable(&error))?;
        results.migrate();
        if results.is_possible()? {
            Ok(results)
        } else {
            Err(unreadable(&"its numbers contradict each other"))
        }
    }

    /// Versions 1 and 2 drew the channel once in each transmission of full length, and left a
    /// design's options out of its name.
    fn migrate(&mut self) {
        let setup = &mut self.setup;
        if setup.draw_frames.is_none() && setup.counted_draw().is_some() {
            setup.draw_frames = Some(draws::longest(setup.frame));
            self.version = setup.least_file_version();
        }
        for curve in self.curves.iter_mut().take(MAX_CURVES) {
            curve.subject = curve.subject.clone().fully_named();
        }
    }

    fn is_possible(&self) -> Result<bool> {
        require!(self.curves.len() <= MAX_CURVES, "a result file has at most {MAX_CURVES} modes");
        self.setup.validate()?;
        let Shard { index, count } = self.shard;
        let mut is_possible = index < count && count <= Shard::MAX_COUNT;
        for curve in &self.curves {
            let mode = curve.subject.mode(&self.setup)?;
            is_possible &= curve.points.iter().all(|Point { snr_db, limits, record }| {
                snr_db.abs() <= 300.0
                    && (1..=Limits::MAX_FRAMES).contains(&limits.frames)
                    && limits.errors > 0
                    && record.shard == self.shard
                    && record.is_possible(&self.setup.experiment(&curve.subject, &mode, *snr_db))
            });
        }
        Ok(is_possible)
    }

    /// Replaces the file in one step, so that a killed run leaves the last one whole.
    pub fn save(&self, path: &Path) -> Result<()> {
        let write = || -> std::io::Result<()> {
            let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
            if path.exists() && !path.is_file() {
                return Err(std::io::Error::other("it is not an ordinary file"));
            }
            let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
            // Made as any new file is, and so readable by whomever the umask allows.
            let draft = tempfile::Builder::new()
                .make_in(folder.unwrap_or(Path::new(".")), |path| {
                    std::fs::File::create_new(path)
                })?;
            let mut out = BufWriter::new(draft.as_file());
            serde_json::to_writer(&mut out, self)?;
            out.write_all(b"\n")?;
            out.into_inner()?.sync_all()?;
            draft.persist(&path).map(drop).map_err(|error| error.error)
        };
        write().map_err(Error::io(format_args!("write {}", path.display())))
    }
}

fn find_or_add<T>(
    items: &mut Vec<T>,
    is_it: impl Fn(&T) -> bool,
    new: impl FnOnce() -> T,
) -> &mut T {
    let at = items.iter().position(is_it).unwrap_or_else(|| {
        items.push(new());
        items.len() - 1
    });
    &mut items[at]
}
