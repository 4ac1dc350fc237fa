//! The decoding tree, flattened into steps. A subtree whose frozen pattern has a direct decoder is
//! one step (Sarkis et al., "Fast polar decoders", 2014).

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Work out the LLRs of a left child.
    Left,
    /// The same for a left child that is all frozen, which only a list needs.
    FrozenLeft,
    /// Work out the LLRs of a right child.
    Right,
    /// Join the children's words.
    Join,
    AllFrozen,
    AllFree,
    Repetition,
    ParityCheck,
}

/// A step on the node of 2^`stage` positions from `start` on.
#[derive(Clone, Copy)]
pub struct Op {
    pub kind: Kind,
    pub stage: u8,
    pub start: u32,
}

pub fn compile(frozen: &[bool]) -> Vec<Op> {
    let mut program = Vec::new();
    visit(frozen, 0, &mut program);
    program
}

fn visit(frozen: &[bool], start: usize, program: &mut Vec<Op>) {
    let op =
        |kind, len: usize, start: usize| Op { kind, stage: len.ilog2() as u8, start: start as u32 };
    if let Some(kind) = leaf(frozen) {
        return program.push(op(kind, frozen.len(), start));
    }
    let half = frozen.len() / 2;
    let (left, right) = frozen.split_at(half);
    program.push(op(
        if left.contains(&false) { Kind::Left } else { Kind::FrozenLeft },
        half,
        start,
    ));
    visit(left, start, program);
    program.push(op(Kind::Right, half, start + half));
    visit(right, start + half, program);
    program.push(op(Kind::Join, frozen.len(), start));
}

fn leaf(frozen: &[bool]) -> Option<Kind> {
    let leading = frozen.iter().take_while(|&&frozen| frozen).count();
    match leading {
        _ if frozen[leading..].contains(&true) => None,
        _ if leading == frozen.len() => Some(Kind::AllFrozen),
        0 => Some(Kind::AllFree),
        _ if leading + 1 == frozen.len() => Some(Kind::Repetition),
        1 => Some(Kind::ParityCheck),
        _ => None,
    }
}
