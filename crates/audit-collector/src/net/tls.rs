use std::path::Path;
use std::sync::Arc;

use agent_audit::Result;
use audit_core::decode_text;
use audit_store::read_small_file;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;
use zeroize::Zeroizing;

use crate::unusable;

#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but is far lighter to build")]
pub fn acceptor(chain_file: &Path, key_file: &Path) -> Result<TlsAcceptor> {
    let chain = CertificateDer::pem_slice_iter(read(chain_file)?.as_bytes())
        .collect::<Result<Vec<_>, _>>()
        .ok()
        .filter(|chain| !chain.is_empty())
        .ok_or_else(|| unusable(chain_file, "it is not a certificate in PEM"))?;
    let key = PrivateKeyDer::from_pem_slice(read(key_file)?.as_bytes())
        .map_err(|_| unusable(key_file, "it is not an unencrypted private key in PEM"))?;
    let mut config =
        ServerConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
            .with_safe_default_protocol_versions()
            .and_then(|config| config.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|e| {
                unusable(key_file, format!("it does not work with the certificate: {e}"))
            })?;
    config.alpn_protocols = vec![b"http/1.1".to_vec(), b"http/1.0".to_vec()];
    Ok(Arc::new(config).into())
}

fn read(path: &Path) -> Result<Zeroizing<String>> {
    let bytes = read_small_file(path)?.ok_or_else(|| unusable(path, "there is no such file"))?;
    let bytes = Zeroizing::new(bytes);
    let text = decode_text(&bytes).map_err(|_| unusable(path, "it is not in PEM"))?;
    Ok(Zeroizing::new(text.into_owned()))
}
