//! Random secrets from the operating system.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

pub fn bytes<const LENGTH: usize>() -> [u8; LENGTH] {
    let mut bytes = [0; LENGTH];
    #[expect(
        clippy::expect_used,
        reason = "nothing is safe without randomness, and no input can cause this"
    )]
    getrandom::fill(&mut bytes).expect("the operating system gives no random bytes");
    bytes
}

/// `LENGTH` random bytes, as text that is safe in a cookie or a URL.
pub fn token<const LENGTH: usize>() -> String {
    URL_SAFE_NO_PAD.encode(bytes::<LENGTH>())
}
