//! The start and the end of a burst, as tags on the samples that follow them.

use futuresdr::runtime::dev::{ItemTag, Tag};

use crate::phy::transmitter::{Edge, Mark};

const START: &str = "gam:burst_start";
const END: &str = "gam:burst_end";

pub fn tag(edge: Edge) -> Tag {
    Tag::String(if edge == Edge::Start { START } else { END }.into())
}

/// The marks among a buffer's tags.
pub fn marks(tags: &[ItemTag]) -> Vec<Mark> {
    let mark = |ItemTag { index, tag }: &ItemTag| match tag {
        Tag::String(name) if name == START => Some(Mark { at: *index, edge: Edge::Start }),
        Tag::String(name) if name == END => Some(Mark { at: *index, edge: Edge::End }),
        _ => None,
    };
    tags.iter().filter_map(mark).collect()
}

/// A run of items with no mark inside.
pub struct Run {
    /// The edge before its first item.
    pub edge: Option<Edge>,
    pub end: usize,
}

/// The longest run that starts at item `start` and ends by item `end`.
pub fn run(marks: &[Mark], start: usize, end: usize) -> Run {
    Run {
        edge: marks.iter().find(|mark| mark.at == start && start < end).map(|mark| mark.edge),
        end: marks.iter().map(|mark| mark.at).filter(|&at| at > start).fold(end, usize::min),
    }
}
