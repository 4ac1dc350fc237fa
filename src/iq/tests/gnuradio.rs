use super::*;

fn dictionary(items: &[(&str, u8, &[u8])]) -> Vec<u8> {
    let item = |&(key, tag, value): &(&str, u8, &[u8])| {
        [&[9, 7, 2, 0, key.len() as u8], key.as_bytes(), &[tag], value].concat()
    };
    items.iter().flat_map(item).chain([6]).collect()
}

/// Signed bytes at 915 MHz.
pub fn segment(rate_hz: f64, declared_bytes: u64, data: &[u8]) -> Vec<u8> {
    let extras = dictionary(&[("rx_freq", 4, &915e6_f64.to_be_bytes())]);
    let fixed = dictionary(&[
        ("strt", 11, &(149 + extras.len() as u64).to_be_bytes()),
        ("bytes", 11, &declared_bytes.to_be_bytes()),
        ("rx_rate", 4, &rate_hz.to_be_bytes()),
        ("cplx", 0, &[]),
        ("type", 3, &[0; 4]),
        ("size", 3, &[0, 0, 0, 2]),
        ("rx_time", 12, &[&[0, 0, 0, 2, 11][..], &[0; 8], &[4], &[0; 8]].concat()),
        ("version", 3, &[0; 4]),
    ]);
    [&fixed, &extras, data].concat()
}

#[test]
fn inline_headers_are_not_samples_even_if_the_last_has_no_size() {
    let folder = Folder::new();
    for last in [2, 400] {
        let segments = [
            segment(1.0, 0, &[]),
            segment(2e6, 4, &[64; 4]),
            segment(2e6, 0, &[]),
            segment(2e6, 0, &vec![32; last]),
        ];
        let path = folder.put("a.cfile", segments.concat());
        assert_eq!(values(&path, 0), [vec![0.5; 4], vec![0.25; last]].concat());
        let info = *Reader::open(&path, None, 0).unwrap().info();
        assert_eq!((info.sample_rate_hz, info.frequency_hz), (Some(2e6), Some(915e6)));
    }
}

#[test]
fn detached_headers_are_found_from_either_name() {
    let folder = Folder::new();
    let headers = folder.put("a.dat.hdr", segment(2e6, 2, &[]).repeat(2));
    for path in [folder.put("a.dat", [64; 4]), headers] {
        assert_eq!(values(&path, 0), [0.5; 4]);
        assert_eq!(Reader::open(&path, None, 0).unwrap().paths().len(), 2);
    }
    let changing = folder.put("a.dat.hdr", [segment(2e6, 2, &[]), segment(1e6, 2, &[])].concat());
    assert!(refusal(&changing, 0).contains("sample rate changes"));
}
