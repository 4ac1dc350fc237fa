//! Designs, and what they achieve in Gaussian noise.

use std::path::PathBuf;

use gam_modem::analysis::{self, DesignSpec, Progress, Recipe};
use gam_modem::constellation::{self, Constellation};
use gam_modem::error::DesignError;
use gam_modem::{Complex64, Error};
use numpy::{PyReadonlyArray1, ToPyArray};
use pyo3::prelude::*;

use crate::support::{Array, Callback, Result, Watch};

#[pyclass(frozen)]
pub struct Design(pub constellation::Design);

/// The keywords of `gam_modem.design`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Options {
    points: usize,
    snr_db: Option<f64>,
    entropy: Option<f64>,
    papr_db: Option<f64>,
    first: Option<usize>,
    degree: Option<usize>,
    falling: bool,
    mean: String,
    gray: bool,
    label_seed: Option<u64>,
    code_rate: Option<String>,
    start: Option<String>,
}

fn reporter(watch: &Watch) -> impl Fn(Progress) {
    |progress| watch.poll_or_abandon(None, || progress.to_string())
}

#[pymethods]
impl Design {
    #[new]
    fn new(
        name: &str,
        points: PyReadonlyArray1<Complex64>,
        pmf: PyReadonlyArray1<f64>,
    ) -> Result<Self> {
        let constellation =
            Constellation::new(points.as_slice()?.to_vec(), pmf.as_slice()?.to_vec())?;
        Ok(Self(constellation::Design::new(name, constellation)?))
    }

    #[staticmethod]
    fn make(py: Python, kind: &str, options: Options, progress: Callback) -> Result<Self> {
        let mut recipe = Recipe::new(kind.parse()?, Some(options.points));
        recipe.snr_db = options.snr_db;
        recipe.entropy_bits = options.entropy;
        recipe.papr_db = options.papr_db;
        recipe.first = options.first;
        recipe.degree = options.degree;
        recipe.falling = options.falling;
        recipe.mean = options.mean.parse()?;
        recipe.gray_labels = options.gray;
        recipe.label_seed = options.label_seed;
        recipe.code_rate = options.code_rate;
        recipe.from = options.start;
        py.detach(|| {
            let watch = Watch::new(progress);
            watch.abandoning(|| recipe.design(&reporter(&watch))).map(Self)
        })
    }

    /// A file or a word. `snr_db` serves an optimised kind whose word has none.
    #[staticmethod]
    fn parse(py: Python, word: &str, snr_db: Option<f64>) -> Result<Self> {
        py.detach(|| {
            let watch = Watch::new(None);
            let report = reporter(&watch);
            let make = || match DesignSpec::parse(word, &report)? {
                DesignSpec::Fixed(design) => Ok(design),
                DesignSpec::Adaptive(mut recipe) => {
                    recipe.snr_db = snr_db;
                    recipe.design(&report)
                }
                _ => Err(Error::from(DesignError::NotAConstellation)),
            };
            watch.abandoning(make).map(Self)
        })
    }

    #[staticmethod]
    fn load(path: PathBuf) -> Result<Self> {
        Ok(Self(constellation::Design::load(&path)?))
    }

    #[staticmethod]
    fn from_text(text: &str) -> Result<Self> {
        Ok(Self(constellation::Design::parse(text)?))
    }

    fn text(&self) -> String {
        self.0.to_string()
    }

    fn save(&self, path: PathBuf) -> Result<()> {
        Ok(self.0.save(&path)?)
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn points<'py>(&self, py: Python<'py>) -> Array<'py, Complex64> {
        self.0.constellation().points().to_pyarray(py)
    }

    fn pmf<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        self.0.constellation().pmf().to_pyarray(py)
    }

    fn entropy(&self) -> f64 {
        self.0.constellation().entropy_bits()
    }

    fn papr_db(&self) -> f64 {
        self.0.constellation().papr_db()
    }

    fn labels(&self) -> String {
        self.0.labelling().to_string()
    }
}

#[pyfunction]
pub fn mutual_information(py: Python, design: &Design, snr_db: f64) -> f64 {
    py.detach(|| analysis::mutual_information(design.0.constellation(), snr_db))
}

#[pyfunction]
pub fn gmi(py: Python, design: &Design, snr_db: f64) -> f64 {
    py.detach(|| analysis::gmi(design.0.constellation(), snr_db))
}

#[pyfunction]
pub fn level_rates(py: Python, design: &Design, snr_db: f64) -> Vec<f64> {
    py.detach(|| analysis::level_rates(design.0.constellation(), snr_db))
}

/// The errors, and the ends of their rate's interval.
#[pyfunction]
pub fn symbol_errors(
    py: Python,
    design: &Design,
    snr_db: f64,
    symbols: u64,
    seed: u64,
    progress: Callback,
) -> Result<(u64, (f64, f64))> {
    py.detach(|| {
        let watch = Watch::new(progress);
        let report = |done: u64| {
            watch.poll_or_abandon(Some(done as f64 / symbols as f64), || {
                format!("{snr_db} dB: {done} of {symbols} symbols")
            });
        };
        let constellation = design.0.constellation();
        let count = watch.abandoning(|| {
            analysis::simulate_ser_with_progress(constellation, snr_db, symbols, seed, report)
        })?;
        Ok((count.errors, count.interval()))
    })
}
