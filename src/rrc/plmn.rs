//! `PLMN-Identity`: a network's MCC and MNC.

use rasn::prelude::*;

use super::asn::{Int, List};
use super::error::{Result, RrcError};

type Digit = Int<0, 9>;

#[derive(AsnType, Decode, Encode)]
#[rasn(automatic_tags)]
pub struct PlmnIdentity {
    mcc: Option<List<Digit, 3, 3>>,
    mnc: List<Digit, 2, 3>,
}

impl PlmnIdentity {
    pub fn named(name: &str) -> Result<Self> {
        let digits: Option<Vec<Digit>> = name.chars().map(|c| Some(Int(c.to_digit(10)?.into()))).collect();
        let (mcc, mnc) =
            digits.as_deref().and_then(|digits| digits.split_at_checked(3)).ok_or(RrcError::Invalid)?;
        Ok(Self { mcc: Some(List(mcc.to_vec())), mnc: List(mnc.to_vec()) })
    }

    /// A network without an MCC has that of the one before it (TS 36.331 6.3.4, TS 38.331 6.3.2).
    pub fn names<'a>(plmns: impl Iterator<Item = &'a Self>) -> Result<Vec<String>> {
        let mut mcc = None;
        let names = plmns.map(|plmn| {
            mcc = plmn.mcc.as_ref().or(mcc);
            let digits = mcc.ok_or(RrcError::Invalid)?.0.iter().chain(&plmn.mnc.0);
            Ok(digits.map(|digit| char::from(b'0' + digit.0 as u8)).collect())
        });
        names.collect()
    }
}
