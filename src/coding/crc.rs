//! NR's cyclic redundancy checks (38.212 5.1), by carry-less multiplication.

use std::sync::LazyLock;

use crc_fast::{CrcParams, checksum_with_params};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Crc {
    Short16,
    Block24A,
    Segment24B,
}

/// A shorter CRC is a 32-bit one whose polynomial and result are shifted to the top.
static PARAMETERS: LazyLock<[CrcParams; 3]> = LazyLock::new(|| {
    [0x1021_0000, 0x864c_fb00, 0x8000_6300]
        .map(|polynomial| CrcParams::new("NR", 32, polynomial, 0, false, 0, 0))
});

impl Crc {
    /// NR's choice for a transport block (6.2.1).
    pub(crate) fn of_block(bytes: usize) -> Self {
        if 8 * bytes > 3824 {
            Self::Block24A
        } else {
            Self::Short16
        }
    }

    pub(crate) fn bytes(self) -> usize {
        if self == Self::Short16 { 2 } else { 3 }
    }

    fn remainder(self, message: &[u8]) -> u32 {
        checksum_with_params(PARAMETERS[self as usize], message) as u32
    }

    pub(crate) fn append(self, message: &mut Vec<u8>) {
        let parity = self.remainder(message).to_be_bytes();
        message.extend_from_slice(&parity[..self.bytes()]);
    }

    /// Whether `message` ends in its own CRC.
    pub(crate) fn holds(self, message: &[u8]) -> bool {
        self.remainder(message) == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{bits, bytes, cases, labels};

    #[test]
    fn matches_the_vectors() {
        for case in cases("crc") {
            let crc = match case["poly"].as_str().unwrap() {
                "16" => Crc::Short16,
                "24A" => Crc::Block24A,
                _ => Crc::Segment24B,
            };
            // Leading zeros do not change a CRC whose register starts at zero.
            let input = bits(&case["input"]);
            let padded = [
                vec![0; input.len().next_multiple_of(8) - input.len()],
                input,
            ]
            .concat();
            let mut message: Vec<u8> = labels(&padded, 8).iter().map(|&byte| byte as u8).collect();
            crc.append(&mut message);
            assert_eq!(message[padded.len() / 8..], bytes(&case["crc"]));
            assert!(crc.holds(&message));
            message[0] ^= 1;
            assert!(!crc.holds(&message));
        }
    }
}
