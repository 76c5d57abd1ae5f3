//! The bytes of a file as `hdf5-pure` can read them.
//!
//! HDF5 2.0 writes version 5 of the layout message for filtered chunks. It differs from version 4
//! only in the width of the chunks' sizes, which their index states too. So such messages are shown
//! as version 4.

use std::collections::BTreeMap;
use std::io::{Read, Seek, SeekFrom};
use std::sync::{Mutex, PoisonError};

use hdf5_pure::{FormatError, Source};

use super::raw::{LAYOUT, Raw};

pub(super) struct Patched {
    length: u64,
    /// The file, and the bytes that are shown in place of its own.
    state: Mutex<(Raw, BTreeMap<u64, u8>)>,
}

impl Patched {
    pub(super) fn new(raw: Raw, length: u64) -> Self {
        Self {
            length,
            state: Mutex::new((raw, BTreeMap::new())),
        }
    }
}

/// The changes to the object header at `start`. A piece whose checksum is wrong stays wrong.
fn patches(raw: &Raw, start: u64) -> Vec<(u64, u8)> {
    let mut changes = Vec::new();
    for mut piece in raw.header(start).unwrap_or_default() {
        let layout = piece
            .messages
            .iter()
            .find(|message| message.0 == LAYOUT)
            .map(|message| message.1.start);
        let Some((body, stored)) = piece.bytes.split_last_chunk_mut::<4>() else {
            continue;
        };
        if let Some(at) =
            layout.filter(|&at| body.get(at) == Some(&5) && checksum(body).to_le_bytes() == *stored)
        {
            body[at] = 4;
            changes.push((piece.start + at as u64, 4));
            changes.extend((piece.start + body.len() as u64..).zip(checksum(body).to_le_bytes()));
        }
    }
    changes
}

impl Source for Patched {
    fn len(&self) -> u64 {
        self.length
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> Result<(), FormatError> {
        let (raw, changes) = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let lacking = FormatError::UnexpectedEof {
            expected: out.len(),
            available: self.length.saturating_sub(offset) as usize,
        };
        raw.file
            .seek(SeekFrom::Start(offset))
            .and_then(|_| raw.file.read_exact(out))
            .map_err(|_| lacking)?;
        if out.starts_with(b"OHDR") {
            changes.extend(patches(raw, offset));
        }
        changes
            .range(offset..offset + out.len() as u64)
            .for_each(|(at, byte)| out[(at - offset) as usize] = *byte);
        Ok(())
    }
}

/// Jenkins's lookup3 hash, which HDF5 checks its metadata with. There must be bytes.
fn checksum(bytes: &[u8]) -> u32 {
    let mut state = [0xdead_beef_u32.wrapping_add(bytes.len() as u32); 3];
    let blocks = bytes.len().div_ceil(12);
    for (number, block) in bytes.chunks(12).enumerate() {
        for (word, part) in state.iter_mut().zip(block.chunks(4)) {
            *word = word.wrapping_add(
                part.iter()
                    .rev()
                    .fold(0, |word, &byte| word << 8 | u32::from(byte)),
            );
        }
        for (step, turn) in [4, 6, 8, 16, 19, 4]
            .into_iter()
            .enumerate()
            .filter(|_| number + 1 < blocks)
        {
            let [own, next, last] = [step % 3, (step + 1) % 3, (step + 2) % 3];
            state[own] = state[own].wrapping_sub(state[last]) ^ state[last].rotate_left(turn);
            state[last] = state[last].wrapping_add(state[next]);
        }
    }
    for (step, turn) in [14, 11, 25, 16, 4, 14, 24].into_iter().enumerate() {
        let [own, other] = [(step + 2) % 3, (step + 1) % 3];
        state[own] = (state[own] ^ state[other]).wrapping_sub(state[other].rotate_left(turn));
    }
    state[2]
}
