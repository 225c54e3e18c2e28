//! Numbers in a field, with either decimal mark.

/// Times are counted in this part of their unit, so that the edge of a bin is decided exactly.
pub(crate) const TICKS: i128 = 1_000_000_000;

const POWERS_OF_TEN: [i64; 16] = {
    let (mut powers, mut place) = ([1; 16], 1);
    while place < powers.len() {
        powers[place] = 10 * powers[place - 1];
        place += 1;
    }
    powers
};

/// The nearest `f64`. Converting 64 bits is many times faster than converting 128.
#[inline]
pub(crate) fn approximate(ticks: i128) -> f64 {
    #[cold]
    #[inline(never)]
    fn wide(ticks: i128) -> f64 {
        ticks as f64
    }
    i64::try_from(ticks).map_or_else(|_| wide(ticks), |ticks| ticks as f64)
}

/// digits·10^exponent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Number {
    digits: i128,
    exponent: i32,
}

impl Number {
    /// The number in `field`, whose decimal mark is `mark`. Any other mark must group three digits.
    #[inline]
    pub(crate) fn parse(field: &[u8], mark: u8) -> Option<Self> {
        Self::plain(field, mark).or_else(|| Self::general(field, mark))
    }

    /// Nearly every field is a few digits with at most one mark, and those fit in 64 bits.
    #[inline]
    fn plain(field: &[u8], mark: u8) -> Option<Self> {
        if field.len() > 19 {
            return None;
        }
        let (mut digits, mut point) = (0u64, None);
        for (place, byte) in field.iter().enumerate() {
            match byte.wrapping_sub(b'0') {
                digit @ 0..=9 => digits = 10 * digits + u64::from(digit),
                _ if *byte == mark && point.is_none() => point = Some(place),
                _ => return None,
            }
        }
        let exponent = point.map_or(0, |place| place as i32 + 1 - field.len() as i32);
        (field.len() > usize::from(point.is_some())).then_some(Self { digits: digits.into(), exponent })
    }

    fn general(field: &[u8], mark: u8) -> Option<Self> {
        let (negative, mut rest) = match field {
            [b'-', rest @ ..] | [0xe2, 0x88, 0x92, rest @ ..] => (true, rest),
            [b'+', rest @ ..] | rest => (false, rest),
        };
        let (mut digits, mut exponent, mut seen, mut fractional) = (0i128, 0, false, false);
        while let [byte, after @ ..] = rest {
            rest = match (byte, after) {
                (b'0'..=b'9', _) => {
                    let room = digits < 10i128.pow(28);
                    digits = if room { 10 * digits + i128::from(byte - b'0') } else { digits };
                    (exponent, seen) = (exponent + i32::from(!room) - i32::from(fractional), true);
                    after
                }
                _ if *byte == mark && !fractional => {
                    fractional = true;
                    after
                }
                (b'e' | b'E', _) if seen => {
                    exponent += str::from_utf8(after).ok()?.parse::<i16>().ok().map(i32::from)?;
                    &[]
                }
                (b'.' | b',' | b' ' | b'\'' | 0xa0, group)
                | (0xc2, [0xa0, group @ ..])
                | (0xe2, [0x80, 0xaf, group @ ..])
                    if digits > 0 && !fractional =>
                {
                    (group.iter().take_while(|byte| byte.is_ascii_digit()).count() == 3).then_some(group)?
                }
                _ => return None,
            };
        }
        seen.then_some(Self { digits: if negative { -digits } else { digits }, exponent })
    }

    /// With either mark.
    pub(crate) fn parse_any(field: &[u8]) -> Option<Self> {
        Self::parse(field, b'.').or_else(|| Self::parse(field, b','))
    }

    /// The nearest `f64`.
    #[inline]
    pub(crate) fn to_f64(self) -> f64 {
        match (i64::try_from(self.digits), self.exponent) {
            (Ok(digits), 0) => digits as f64,
            // Both operands are exact, so the one division rounds correctly.
            (Ok(digits), -15..=0) if digits.unsigned_abs() < 1 << 53 => {
                digits as f64 / POWERS_OF_TEN[self.exponent.unsigned_abs() as usize] as f64
            }
            _ => format!("{}e{}", self.digits, self.exponent).parse().unwrap_or(f64::NAN),
        }
    }

    /// What the nearest `f64` lacks of a whole number. A 64-bit counter needs it for its differences to be exact.
    pub(crate) fn residue(self) -> f32 {
        if self.exponent == 0 && self.digits >= 1 << 53 {
            (self.digits - self.digits as f64 as i128) as f32
        } else {
            0.0
        }
    }

    /// The decimal places, not counting zeros at the end.
    pub(crate) fn decimals(self) -> i32 {
        let zeros = (1..29).take_while(|power| self.digits % 10i128.pow(*power) == 0).count();
        (-self.exponent - zeros as i32).max(0)
    }

    /// In ticks, cut toward 0; `None` if that is too many.
    #[inline]
    pub(crate) fn ticks(self) -> Option<i128> {
        if let (Ok(digits), -9..=0) = (i64::try_from(self.digits), self.exponent) {
            return Some(i128::from(digits) * i128::from(POWERS_OF_TEN[(self.exponent + 9) as usize]));
        }
        let scale = 10i128.checked_pow((self.exponent + 9).unsigned_abs());
        let ticks = if self.exponent >= -9 {
            self.digits.checked_mul(scale?)?
        } else {
            scale.map_or(0, |scale| self.digits / scale)
        };
        (ticks.abs() < 10i128.pow(29)).then_some(ticks)
    }
}

/// The decimal mark that `fields` must have: the one with which more of them are numbers.
pub(crate) fn evident_mark<'a>(fields: impl Iterator<Item = &'a [u8]>) -> Option<u8> {
    // A group of thousands never follows more than three digits.
    let reads = |field: &[u8], mark: u8| {
        let other = b'.' + b',' - mark;
        let grouped_late = field
            .iter()
            .position(|byte| *byte == other)
            .is_some_and(|at| field[..at].iter().filter(|byte| byte.is_ascii_digit()).count() > 3);
        i64::from(!grouped_late && Number::parse(field, mark).is_some())
    };
    let lead: i64 = fields.map(|field| reads(field, b'.') - reads(field, b',')).sum();
    (lead != 0).then_some(if lead > 0 { b'.' } else { b',' })
}
