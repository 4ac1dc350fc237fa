//! Other systems' LDPC codes on any constellation, for comparison by simulation.
//!
//! This is bit-interleaved coded modulation (BICM): one binary code, an interleaver, and a demapper
//! that gives each label bit's LLR on its own. The matrices come from the `ldpc-toolbox` crate.
//!
//! There is no encoder. A frame is a random word x, and the decoder is told its syndrome H·x. Every
//! word is a codeword plus a scrambling sequence, so the errors are those of the code behind a
//! scrambler. With a shaped pmf the labels are drawn from it, as by an ideal matcher, and a frame of
//! L symbols with m label bits carries
//!
//! ```text
//! K − L·(m − H(X))   bits.
//! ```

mod alist;
mod bicm;
mod decoder;
mod dvb_s2;
mod matrix;
mod nr;
mod standard;

pub use alist::read as read_alist;
pub use bicm::{Bicm, Heard};
pub use decoder::FRAMES;
pub use standard::Standard;
