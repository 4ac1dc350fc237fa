//! Files that hold samples in a form that is not read, and how to get the samples out of them.

use std::path::Path;

use super::extension;

/// How much of a file [`by_contents`] looks at.
pub const MAGIC_BYTES: usize = 20;

const FROM_MATLAB: &str = "write its vector x as bare samples, with f = fopen('x.cf32', 'w'); \
                           fwrite(f, [real(x(:)) imag(x(:))].', 'float32'); fclose(f);";
const FROM_ITS_PROGRAM: &str = "save it as bare samples in the program that made it";

struct Signature {
    start: &'static [u8],
    kind: &'static str,
    remedy: &'static str,
}

const fn signature(start: &'static [u8], kind: &'static str, remedy: &'static str) -> Signature {
    Signature { start, kind, remedy }
}

const SIGNATURES: &[Signature] = &[
    signature(b"MATLAB ", "a MATLAB file", FROM_MATLAB),
    signature(b"Octave-1-", "a file of Octave, like MATLAB's", FROM_MATLAB),
    signature(b"# Created by Octave", "a file of Octave, like MATLAB's", FROM_MATLAB),
    signature(b"\x89HDF\r\n\x1a\n", "an HDF5 file", FROM_ITS_PROGRAM),
    signature(b"\x1f\x8b\x08", "compressed with gzip", "unpack it first, with `gzip -d`"),
    signature(b"\xfd7zXZ\0", "compressed with xz", "unpack it first, with `xz -d`"),
    signature(b"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it first, with `zstd -d`"),
    signature(b"\x04\x22\x4d\x18", "compressed with LZ4", "unpack it first, with `lz4 -d`"),
    signature(b"BZh", "compressed with bzip2", "unpack it first, with `bzip2 -d`"),
    signature(b"PK\x03\x04", "a compressed ZIP or .npz archive", "unpack it first, with `unzip`"),
    signature(b"7z\xbc\xaf\x27\x1c", "compressed with 7-Zip", "unpack it first, with `7z x`"),
    signature(b"Rar!\x1a\x07", "compressed with RAR", "unpack it first, with `unrar x`"),
    signature(b"ZIQ_\x01", "compressed by SatDump", FROM_ITS_PROGRAM),
    signature(b"fLaC", "compressed with FLAC", "unpack it to WAV first, with `flac -d`"),
];

/// What a file that starts like this is, and what to do with it.
pub fn by_contents(start: &[u8], path: &Path) -> Option<String> {
    // Three bytes alone would now and then be the first samples of a recording.
    let is_confirmed = match start {
        [0x1f, 0x8b, _, flags, ..] => *flags < 0x20,
        [b'B', b'Z', b'h', ..] => start.get(4..10) == Some(b"1AY&SY"),
        _ => true,
    };
    let found = SIGNATURES.iter().find(|known| is_confirmed && start.starts_with(known.start));
    let found =
        found.or((extension(path) == "mat" && is_matlab_4(start)).then_some(&SIGNATURES[0]));
    found.map(|Signature { kind, remedy, .. }| format!("is {kind}; {remedy}"))
}

/// Version 4 has no signature. It starts with a type code, two sizes, a flag for complex numbers
/// and the length of the variable's name.
fn is_matlab_4(start: &[u8]) -> bool {
    let words: Vec<u32> =
        start.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect();
    matches!(words[..], [0..=52, (1..), (1..), 0 | 1, 2..=64])
}

/// The same for a file that only its name gives away.
pub fn by_name(path: &Path) -> Option<String> {
    Some(match extension(path).as_str() {
        "ziq" | "coco" => format!("is compressed; {FROM_ITS_PROGRAM}"),
        "gz" | "xz" | "zip" | "zst" | "bz2" => "is compressed; unpack it first".into(),
        "sigmf-collection" => "lists several recordings; name the .sigmf-meta file of one".into(),
        _ => return None,
    })
}
