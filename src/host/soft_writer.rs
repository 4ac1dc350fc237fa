//! Writes the receiver's symbols and LLRs to files.

use std::path::Path;

use num_complex::Complex32;

use crate::Result;
use crate::iq::{ArrayWriter, Element};
use crate::phy::{FrameDemapper, Reception};

/// Writes the symbols and LLRs of every frame that is found, decoded or not.
pub(crate) struct SoftWriter {
    symbols: Option<ArrayWriter>,
    llrs: Option<ArrayWriter>,
    demapper: FrameDemapper,
    llrs_per_symbol: Option<usize>,
}

impl SoftWriter {
    pub fn create(symbols: Option<&Path>, llrs: Option<&Path>) -> Result<Self> {
        let create = |path: Option<&Path>, element, description| {
            path.map(|path| ArrayWriter::create(path, element, description)).transpose()
        };
        Ok(Self {
            symbols: create(symbols, Element::Complex, "Equalised data symbols, at unit power")?,
            llrs: create(llrs, Element::Real, "ln(P(0)/P(1)) of each label bit, lowest first")?,
            demapper: FrameDemapper::default(),
            llrs_per_symbol: None,
        })
    }

    pub fn process(&mut self, frame: &Reception) -> Result<()> {
        let name = frame.mode().name();
        let fate = if frame.is_intact() { "decoded" } else { "lost" };
        let comment = || format!("Es/N0 {:.2} dB, {fate}", frame.snr_db());
        if let Some(writer) = &mut self.symbols {
            let symbols: Vec<Complex32> = frame.symbols().collect();
            writer.write(bytemuck::cast_slice(&symbols), name, &comment())?;
        }
        if let Some(writer) = &mut self.llrs {
            let mut llrs = Vec::new();
            let each = self.demapper.process(frame, &mut llrs)?;
            if self.llrs_per_symbol.replace(each) != Some(each) {
                tracing::info!("from this {name} frame on, each symbol has {each} of the LLRs");
            }
            writer.write(&llrs, name, &format!("{}, {each} a symbol", comment()))?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        let [symbols, llrs] =
            [self.symbols, self.llrs].map(|writer| writer.map_or(Ok(()), ArrayWriter::finish));
        symbols.and(llrs)
    }
}
