use super::*;

pub fn file(descr: &str, is_fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let text = format!("{{'descr': {descr}, 'fortran_order': {order}, 'shape': {shape}, }}  \n");
    [b"\x93NUMPY\x01\x00", &(text.len() as u16).to_le_bytes()[..], text.as_bytes(), data].concat()
}

#[test]
fn every_type_gives_the_same_values() {
    let folder = Folder::new();
    let floats = [0.5_f32, -0.25].map(f32::to_le_bytes).concat();
    for (descr, shape, data) in [
        ("'<c8'", "(1,)", floats.clone()),
        ("'<f4'", "(2,)", floats),
        ("'>c16'", "(1, 1)", [0.5_f64, -0.25].map(f64::to_be_bytes).concat()),
        ("'<f2'", "(1, 2)", [0x3800_u16, 0xB400].map(u16::to_le_bytes).concat()),
        ("'<i8'", "(2L,)", [16_384_i64, -8192].map(i64::to_le_bytes).concat()),
        ("'|i1'", "(2,)", vec![64, 224]),
        ("[('re', '<i2'), ('im', '<i2')]", "(1,)", vec![0, 64, 0, 224]),
    ] {
        let path = folder.put("a.bin", file(descr, false, shape, &data));
        assert_eq!(values(&path, 0), [0.5, -0.25], "{descr}");
    }
}

#[test]
fn every_shape_gives_its_channel() {
    let folder = Folder::new();
    let pair = "[('i', '|i1'), ('q', '|i1')]";
    let data: Vec<u8> = (0..12).collect();
    for (descr, is_fortran, shape, channel, expected) in [
        ("'|i1'", false, "(6, 2)", 0, &data[..]),
        ("'|i1'", true, "(2, 6)", 0, &data),
        ("'|i1'", false, "(2, 6)", 0, &[0, 6, 1, 7, 2, 8, 3, 9, 4, 10, 5, 11]),
        ("'|i1'", true, "(6, 2)", 0, &[0, 6, 1, 7, 2, 8, 3, 9, 4, 10, 5, 11]),
        ("'|i1'", false, "(2, 2, 3)", 1, &[3, 9, 4, 10, 5, 11]),
        (pair, false, "(2, 3)", 0, &data[..6]),
        (pair, false, "(2, 3)", 1, &data[6..]),
        (pair, false, "(3, 2)", 1, &[2, 3, 6, 7, 10, 11]),
        (pair, true, "(3, 2)", 1, &data[6..]),
    ] {
        let path = folder.put("a.npy", file(descr, is_fortran, shape, &data));
        let found: Vec<u8> = values(&path, channel).iter().map(|x| (x * 128.0) as u8).collect();
        assert_eq!(found, expected, "{descr} {is_fortran} {shape}");
        assert!(refusal(&path, 2).contains("has no channel 2"));
    }
    let blocks = file(pair, false, "(20, 30)", &[64; 1200]);
    assert_eq!(values(&folder.put("a.npy", blocks.repeat(2)), 0), [0.5; 2400]);
}

#[test]
fn faults_are_named() {
    let folder = Folder::new();
    for (bytes, cause) in [
        (file("'|O'", false, "(4,)", &[]), "not plain numbers"),
        (file("'<f4'", false, "(3, 4)", &[]), "size 2"),
        (file("'<c8'", true, "(30, 40)", &[]), "which axis is time"),
        (file("'<c8'", false, "(4294967296, 4294967296)", &[]), "damaged"),
    ] {
        let message = refusal(&folder.put("a.npy", bytes), 0);
        assert!(message.contains(cause), "{message}");
    }
}
