//! The checksums of the broadcast channels (TS 36.212 5.1.1, TS 38.212 5.1).

/// What each byte leaves in a register of `width` bits. The polynomial includes its highest term.
const fn table(width: u32, polynomial: u32) -> [u32; 256] {
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        let (mut crc, mut bit) = ((byte as u32) << (width - 8), 0);
        while bit < 8 {
            crc = (crc << 1) ^ ((crc >> (width - 1)) * polynomial);
            bit += 1;
        }
        table[byte] = crc;
        byte += 1;
    }
    table
}

const CRC16: [u32; 256] = table(16, 0x1_1021);
const CRC24A: [u32; 256] = table(24, 0x186_4cfb);
const CRC24C: [u32; 256] = table(24, 0x1b2_b117);

/// gCRC16 of a word of at most 32 bits, highest first. Leading zeros do not change it.
pub fn crc16(word: u32) -> u16 {
    crc16_of_bytes(&word.to_be_bytes())
}

/// gCRC16. It is zero for a block that ends in its own checksum.
pub fn crc16_of_bytes(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0, |crc, &byte| crc << 8 ^ CRC16[usize::from((crc >> 8) as u8 ^ byte)] as u16)
}

/// gCRC24A. It is zero for a block that ends in its own checksum.
pub fn crc24a(bytes: &[u8]) -> u32 {
    bytes.iter().fold(0, |crc, &byte| (crc << 8) & 0xff_ffff ^ CRC24A[usize::from((crc >> 16) as u8 ^ byte)])
}

/// gCRC24C of a word of at most 72 bits, highest first. Leading zeros do not change it.
pub fn crc24c(word: u128) -> u32 {
    let bytes = &word.to_be_bytes()[7..];
    bytes.iter().fold(0, |crc, &byte| (crc << 8) & 0xff_ffff ^ CRC24C[usize::from((crc >> 16) as u8 ^ byte)])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_check_values() {
        assert_eq!(crc24a(b"123456789"), 0xcd_e703);
        assert_eq!(crc24c(1), 0xb2_b117);
        assert_eq!(crc16_of_bytes(b"123456789"), 0x31c3);
        assert_eq!(crc16(1), 0x1021);
        assert_eq!(crc16(u32::from(b'A')), 0x58e5);
        assert_eq!(crc16(u32::from_be_bytes(*b"1234")), 0xd789);
    }
}
