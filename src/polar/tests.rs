use super::*;
use crate::dsp::noise;

/// Sends a random codeword as BPSK with the given mean LLR.
fn send(code: &Code, mean: f32, seed: u64, llrs: &mut [f32]) -> Bits {
    let word = code.word_with(Positions::Free, &Bits::random(seed, code.len), 0);
    let mut rng = noise::seeded(seed, 0);
    for (i, llr) in llrs.iter_mut().enumerate() {
        let sign = 1.0 - 2.0 * word.get(i, 1) as f32;
        *llr = sign * mean + noise::gaussian(&mut rng).re * (4.0 * mean).sqrt();
    }
    word
}

/// Successive cancellation one bit at a time.
fn textbook(llrs: &[f32], frozen: &[bool]) -> Vec<bool> {
    if let [llr] = llrs {
        return vec![!frozen[0] && *llr < 0.0];
    }
    let half = llrs.len() / 2;
    let pairs = || llrs[..half].iter().zip(&llrs[half..]);
    let left: Vec<f32> = pairs().map(|(&a, &b)| kernels::box_plus::<true>(a, b)).collect();
    let left = textbook(&left, &frozen[..half]);
    let right: Vec<f32> =
        pairs().zip(&left).map(|((a, b), &u)| if u { b - a } else { b + a }).collect();
    let right = textbook(&right, &frozen[half..]);
    left.iter().zip(&right).map(|(a, b)| a ^ b).chain(right.iter().copied()).collect()
}

#[test]
fn the_transform_is_the_kronecker_power() {
    let input = Bits::random(1, 256);
    let mut output = input.clone();
    transform(&mut output);
    for column in 0..256 {
        let rows = (0..256).filter(|row| row & column == column);
        assert_eq!(output.get(column, 1), rows.fold(0, |sum, row| sum ^ input.get(row, 1)));
    }
}

#[test]
fn the_table_matches_numerical_integration() {
    let phi = |mean: f64| {
        let density = |z: f64| (-z * z / 2.0).exp() / (2.0 * std::f64::consts::PI).sqrt() * 0.01;
        let term = |z: f64| density(z) * 2.0 / (1.0 + (mean + z * (2.0 * mean).sqrt()).exp());
        (-2000..2000).map(|i| term(f64::from(i) * 0.01)).sum::<f64>()
    };
    for parent in (-7 * 4096..7 * 4096).step_by(777) {
        let a = phi(reliability::mean_llr(parent));
        let b = reliability::worse(parent);
        let [low, high] = [b + 60, b - 60].map(|x| phi(reliability::mean_llr(x)));
        assert!((low..high).contains(&(a * (2.0 - a))), "{parent}");
    }
}

#[test]
fn fast_sc_decodes_what_the_textbook_does() {
    let code = Code::with_frozen(1024, reliability::from_mean_llr(3.2), 512);
    let frozen: Vec<bool> = code.runs_of(Positions::Frozen).flat_map(|(n, f)| vec![f; n]).collect();
    let mut decoder = Decoder::default();
    let mut errors = [0i32; 2];
    for seed in 0..300 {
        let sent = send(&code, 3.0, seed, decoder.llrs(1024));
        let slow = textbook(decoder.llrs(1024), &frozen);
        errors[0] += i32::from((0..1024).any(|i| slow[i] != (sent.get(i, 1) == 1)));
        errors[1] += i32::from(decoder.decode(&code, 1, |_, _| true).word != sent);
    }
    assert!(errors[0] > 20 && (errors[0] - errors[1]).abs() <= 6, "{errors:?}");
}

#[test]
fn a_list_finds_the_likeliest_of_all_codewords() {
    let code = Code::with_frozen(64, reliability::from_mean_llr(1.0), 56);
    let all: Vec<Bits> = (0..=255)
        .map(|byte| code.word_with(Positions::Free, &Bits::from_bytes(&[byte]), 0))
        .collect();
    let mut decoder = Decoder::default();
    for seed in 0..200 {
        send(&code, 0.5, seed, decoder.llrs(64));
        let llrs = decoder.llrs(64).to_vec();
        let cost = |word: &Bits| (0..64).map(|i| llrs[i] * word.get(i, 1) as f32).sum::<f32>();
        let best = all.iter().min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap();
        assert!(decoder.decode(&code, 32, |word, _| word == best).passed, "{seed}");
    }
}

#[test]
fn longer_lists_lose_fewer_words_and_return_only_codewords() {
    let code = Code::with_frozen(1024, reliability::from_mean_llr(3.2), 512);
    let mut decoder = Decoder::default();
    let errors = [1, 8, 32].map(|list| {
        let lost = (0..300).filter(|&seed| {
            let sent = send(&code, 2.6, seed, decoder.llrs(1024));
            let decision = decoder.decode(&code, list, |word, _| *word == sent);
            let mut syndrome = Bits::default();
            code.extract(Positions::Frozen, &decision.word, &mut syndrome);
            assert_eq!(syndrome, Bits::from_bytes(&[0; 64]));
            !decision.passed
        });
        lost.count()
    });
    assert!(errors[0] > 3 * errors[1] && errors[1] > errors[2], "{errors:?}");
}

#[test]
fn a_list_from_several_paths_continues_the_one_whose_llrs_hold_a_codeword() {
    let code = Code::with_frozen(256, reliability::from_mean_llr(4.0), 128);
    for seed in 0..20 {
        let mut rng = noise::seeded(seed, 1);
        let mut llrs: Vec<f32> = (0..3 * 256).map(|_| 6.0 * noise::gaussian(&mut rng).re).collect();
        let sent = send(&code, 6.0, seed, &mut llrs[256..512]);
        let best = &Decoder::default().extend(
            &code,
            &llrs,
            &[0.0, 3.0, 1.0],
            Beam { size: 8, width: HOPELESS },
        )[0];
        assert_eq!((best.origin, &best.word), (1, &sent));
        let exact = |(llr, bit): (&f32, bool)| (if bit { *llr } else { -llr }).exp().ln_1p();
        let exact: f32 = llrs[256..].iter().zip(sent.iter()).map(exact).sum();
        assert!((Surprisal::default().of(&sent, &llrs[256..512]) - exact).abs() < 0.01);
    }
}

#[test]
fn the_public_calls_refuse_what_does_not_fit_and_take_certain_bits() {
    for (len, data_bits, snr_db) in [(100, 50, 0.0), (32, 8, 0.0), (64, 65, 0.0), (64, 8, f64::NAN)]
    {
        assert!(Code::new(len, data_bits, snr_db).is_err());
    }
    let code = Code::new(64, 5, 0.0).unwrap();
    let data = [true, false, true, true, false];
    let certain = |bit| if bit { f32::NEG_INFINITY } else { f32::INFINITY };
    let llrs: Vec<f32> = code.encode(&data).unwrap().into_iter().map(certain).collect();
    assert_eq!(code.decode(&llrs, 4).unwrap(), [data]);
    assert!(code.encode(&data[1..]).is_err());
    assert!(code.decode(&llrs[1..], 4).is_err());
    assert!(code.decode(&llrs, 0).is_err());
    assert!(code.decode(&[f32::NAN; 64], 4).is_err());
}
