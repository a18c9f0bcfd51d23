//! The one user's password, and the tokens that it buys.
//!
//! A token is 16 random bytes, the time that it expires, and an HMAC of both under a key that is made at
//! start. So nothing is stored for it, and a restart voids it. The password too is compared as an HMAC,
//! which takes the same time wherever a guess goes wrong.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use ring::hmac::{self, HMAC_SHA256, Key, Tag};

use super::random;
use super::throttle::Throttle;
use crate::failure::{Code, Result};

pub const USER: &str = "admin";
const CLAIM_BYTES: usize = 16 + 8;

pub struct Auth {
    password_key: Key,
    password: Tag,
    token_key: Key,
    token_lifetime: Duration,
    started: Instant,
    throttle: Throttle,
}

pub fn random_password() -> String {
    hex::encode(random::<16>())
}

impl Auth {
    pub fn new(password: &str, token_lifetime: Duration) -> Self {
        let [password_key, token_key] = [(); 2].map(|()| Key::new(HMAC_SHA256, &random::<32>()));
        let password = hmac::sign(&password_key, password.as_bytes());
        let (started, throttle) = (Instant::now(), Throttle::new());
        Self { password_key, password, token_key, token_lifetime, started, throttle }
    }

    pub(super) async fn sign_in(&self, source: IpAddr, user: &str, password: &str) -> Result<String> {
        let is_right = hmac::verify(&self.password_key, password.as_bytes(), self.password.as_ref()).is_ok();
        let is_right = is_right & (user == USER);
        self.throttle.take_turn(source, is_right).await?;
        if !is_right {
            return Err(Code::WrongPassword.because("the credentials are wrong"));
        }
        let expires = (self.started.elapsed() + self.token_lifetime).as_millis() as u64;
        let claim = [&random::<16>()[..], &expires.to_be_bytes()].concat();
        Ok(hex::encode([&claim, hmac::sign(&self.token_key, &claim).as_ref()].concat()))
    }

    /// Checks the value of an `authorization` header.
    pub(super) fn check_token(&self, header: Option<&[u8]>) -> Result<()> {
        let Some(header) = header else {
            return Err(Code::NoToken.because("the request has no token: sign in first"));
        };
        match self.expiry(header) {
            Some(expires) if self.started.elapsed() < expires => Ok(()),
            _ => Err(Code::BadToken.because("the token is wrong or has expired: sign in again")),
        }
    }

    fn expiry(&self, header: &[u8]) -> Option<Duration> {
        let (_, token) = header.split_at_checked(7).filter(|it| it.0.eq_ignore_ascii_case(b"bearer "))?;
        let token = hex::decode(token).ok()?;
        let (claim, tag) = token.split_first_chunk::<CLAIM_BYTES>()?;
        hmac::verify(&self.token_key, claim, tag).ok()?;
        Some(Duration::from_millis(u64::from_be_bytes(*claim.last_chunk()?)))
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;

    async fn header(auth: &Auth) -> Vec<u8> {
        let token = auth.sign_in(Ipv4Addr::LOCALHOST.into(), USER, "secret").await.unwrap();
        format!("Bearer {token}").into_bytes()
    }

    #[tokio::test]
    async fn a_token_is_good_only_whole_and_only_where_it_was_made() {
        let [auth, other] = [(); 2].map(|()| Auth::new("secret", Duration::from_hours(1)));
        let good = header(&auth).await;
        assert!(auth.check_token(Some(&good)).is_ok());
        assert_ne!(good, header(&auth).await);
        assert!(other.check_token(Some(&good)).is_err());
        for position in 0..good.len() {
            let mut changed = good.clone();
            changed[position] = if good[position] == b'0' { b'1' } else { b'0' };
            assert!(auth.check_token(Some(&changed)).is_err());
            assert!(auth.check_token(Some(&good[..position])).is_err());
        }
    }
}
