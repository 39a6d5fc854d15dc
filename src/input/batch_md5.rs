//! The MD5 of many small files at once.
//!
//! Each step of MD5 waits for the one before, so one file leaves most of a core idle. Sixteen files
//! side by side, one in each lane of a vector, take a quarter of the time. RFC 1321 has the
//! algorithm and the meaning of its tables.

use std::array;
use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u32x16};

use crate::model::Md5;

const LANES: usize = 16;
/// How many lanes must be busy, on average, for the vectors to beat one file after another.
const MIN_BUSY_LANES: usize = 6;
const BLOCK_BYTES: usize = 64;

const FIRST_STATE: [u32; 4] = [0x6745_2301, 0xefcd_ab89, 0x98ba_dcfe, 0x1032_5476];
const SHIFTS: [[u32; 4]; 4] = [[7, 12, 17, 22], [5, 9, 14, 20], [4, 11, 16, 23], [6, 10, 15, 21]];
static SINES: LazyLock<[u32; 64]> = LazyLock::new(|| {
    array::from_fn(|step| ((step as f64 + 1.0).sin().abs() * 2_f64.powi(32)) as u32)
});

/// One word of each file.
type Words = [u32; LANES];

/// The digest of each of `files`, in their order.
pub fn md5_of_each(files: &[Vec<u8>]) -> Vec<Md5> {
    // A group takes as long as its longest file.
    let mut order = Vec::from_iter(0..files.len());
    order.sort_unstable_by_key(|index| files[*index].len());
    let mut digests = vec![Md5::default(); files.len()];
    for indexes in order.chunks(LANES) {
        let group = Vec::from_iter(indexes.iter().map(|index| &files[*index][..]));
        for (index, digest) in indexes.iter().zip(digest_group(&group)) {
            digests[*index] = digest;
        }
    }
    digests
}

fn digest_group(files: &[&[u8]]) -> Vec<Md5> {
    let block_counts = files.iter().map(|file| block_count(file));
    let longest = block_counts.clone().max().unwrap_or(0);
    if block_counts.sum::<usize>() < longest * MIN_BUSY_LANES {
        return files.iter().map(|file| Md5::of(file)).collect();
    }
    let mut digests = vec![Md5::default(); files.len()];
    let mut state = FIRST_STATE.map(|word| [word; LANES]);
    let mut blocks = [[0; LANES]; BLOCK_BYTES / 4];
    for number in 0..longest {
        for (lane, file) in (0..LANES).zip(files) {
            for (words, bytes) in blocks.iter_mut().zip(block(file, number).as_chunks().0) {
                words[lane] = u32::from_le_bytes(*bytes);
            }
        }
        dispatch!(Level::new(), simd => compress(simd, &mut state, &blocks));
        for (lane, file) in files.iter().enumerate() {
            if number + 1 == block_count(file) {
                digests[lane] = Md5(array::from_fn(|at| state[at / 4][lane].to_le_bytes()[at % 4]));
            }
        }
    }
    digests
}

/// How many blocks a file fills with its padding: a marker byte, and its length in eight more.
fn block_count(file: &[u8]) -> usize {
    (file.len() + 9).div_ceil(BLOCK_BYTES)
}

/// One block of the padded file.
fn block(file: &[u8], number: usize) -> [u8; BLOCK_BYTES] {
    let mut block = [0; BLOCK_BYTES];
    if let Some(rest) = file.get(number * BLOCK_BYTES..) {
        if let Some(whole) = rest.first_chunk() {
            return *whole;
        }
        block[..rest.len()].copy_from_slice(rest);
        block[rest.len()] = 0x80;
    }
    if number + 1 == block_count(file) {
        block[BLOCK_BYTES - 8..].copy_from_slice(&(file.len() as u64 * 8).to_le_bytes());
    }
    block
}

/// Mixes one block of each file into its state. Only inlined code gets the processor's vectors.
#[inline(always)]
fn compress<S: Simd>(simd: S, state: &mut [Words; 4], blocks: &[Words; BLOCK_BYTES / 4]) {
    let mut a = u32x16::from_slice(simd, &state[0]);
    let mut b = u32x16::from_slice(simd, &state[1]);
    let mut c = u32x16::from_slice(simd, &state[2]);
    let mut d = u32x16::from_slice(simd, &state[3]);
    for (round, sines) in SINES.as_chunks::<16>().0.iter().enumerate() {
        for (step, sine) in sines.iter().enumerate() {
            let (mixed, word) = match round {
                0 => (d ^ (b & (c ^ d)), step),
                1 => (c ^ (d & (b ^ c)), 5 * step + 1),
                2 => (b ^ c ^ d, 3 * step + 5),
                _ => (c ^ (b | !d), 7 * step),
            };
            let sum = a + u32x16::from_slice(simd, &blocks[word % 16]) + *sine + mixed;
            let shift = SHIFTS[round][step % 4];
            let rotated = (sum << shift) | (sum >> (32 - shift));
            (a, b, c, d) = (d, b + rotated, b, c);
        }
    }
    for (words, mixed) in state.iter_mut().zip([a, b, c, d]) {
        (u32x16::from_slice(simd, words) + mixed).store_slice(words);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_digest_is_that_of_its_file_alone() {
        let mut rng = fastrand::Rng::with_seed(1);
        let every_padding = Vec::from_iter(0..300);
        let random = (0..50).map(|count| Vec::from_iter((0..count).map(|_| rng.usize(..3_000))));
        for mut lengths in Vec::from_iter(random.chain([every_padding])) {
            rng.shuffle(&mut lengths);
            let noise = |length: &usize| Vec::from_iter((0..*length).map(|_| rng.u8(..)));
            let files = Vec::from_iter(lengths.iter().map(noise));
            let alone = Vec::from_iter(files.iter().map(|file| Md5::of(file)));
            assert_eq!(md5_of_each(&files), alone, "{lengths:?}");
        }
    }
}
