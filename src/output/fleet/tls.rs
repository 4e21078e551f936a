//! The TLS settings for a broker.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};

use crate::input::user_file::read_text;

/// Debian's whole bundle of authorities is a quarter of a MiB.
const MAX_PEM: u64 = 4 << 20;

/// Trusts `ca`, or else the system's authorities. `identity` is a certificate chain and its key.
pub fn config(ca: Option<&Path>, identity: Option<(&Path, &Path)>) -> Result<Arc<ClientConfig>> {
    let mut roots = RootCertStore::empty();
    if let Some(ca) = ca {
        roots.add_parsable_certificates(certificates(ca)?);
        ensure!(!roots.is_empty(), "{} holds no usable certificate", ca.display());
    } else {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        ensure!(!roots.is_empty(), "this system trusts no certificate authority; name one with --mqtt-ca");
    }
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds with a C compiler alone")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots);
    let Some((chain, key)) = identity else { return Ok(Arc::new(builder.with_no_client_auth())) };
    // The parser's own error may quote the key.
    let secret = PrivateKeyDer::from_pem_slice(read_text(key, MAX_PEM)?.as_bytes())
        .ok()
        .with_context(|| format!("{} holds no unencrypted private key in PEM form", key.display()))?;
    let config = builder
        .with_client_auth_cert(certificates(chain)?, secret)
        .with_context(|| format!("cannot use {} with the key {}", chain.display(), key.display()))?;
    Ok(Arc::new(config))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    CertificateDer::pem_slice_iter(read_text(path, MAX_PEM)?.as_bytes())
        .collect::<Result<Vec<_>, _>>()
        .ok()
        .filter(|found| !found.is_empty())
        .with_context(|| format!("{} holds no certificate in PEM form", path.display()))
}
