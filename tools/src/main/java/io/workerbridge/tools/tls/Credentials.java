package io.workerbridge.tools.tls;

import io.workerbridge.protocol.PeerCertificates;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Failure;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.PrivateKey;
import java.security.cert.CertificateParsingException;
import java.security.cert.X509Certificate;
import java.security.interfaces.RSAPublicKey;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import javax.net.ssl.KeyManager;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManager;
import javax.net.ssl.TrustManagerFactory;

/** A certificate, its key and the trusted authorities, as they were read together. */
record Credentials(SSLContext context, List<X509Certificate> chain, List<X509Certificate> authorities) {
    private static final char[] NO_PASSWORD = {};
    private static final String ANY_USAGE = "2.5.29.37.0";

    /**
     * Sessions are kept briefly: the JDK accepts one context's tickets in another, which may trust other authorities. 0
     * would mean no limit.
     */
    private static final int SESSION_SECONDS = 1;

    static Credentials of(Pem chainFile, Pem keyFile, Pem authorityFile) {
        List<X509Certificate> chain = chainFile.certificates();
        List<X509Certificate> authorities = authorityFile.certificates();
        try {
            SSLContext context = SSLContext.getInstance("TLS");
            context.init(keys(keyFile.keyOf(chain.get(0)), chain), trust(authorities), null);
            context.getServerSessionContext().setSessionTimeout(SESSION_SECONDS);
            return new Credentials(context, chain, authorities);
        } catch (GeneralSecurityException | IOException e) {
            String hint = chain.size() > 1 ? "; each certificate there must be followed by its issuer's" : "";
            throw new Failure("cannot set up TLS with " + chainFile + ": " + Text.reason(e) + hint, e);
        }
    }

    Instant validFrom() {
        return PeerCertificates.dated(chain).stream()
                .map(each -> each.getNotBefore().toInstant())
                .max(Instant::compareTo)
                .orElseThrow();
    }

    Instant expiry() {
        return firstEnd(PeerCertificates.dated(chain));
    }

    Instant authorityExpiry() {
        return firstEnd(authorities);
    }

    boolean isValid(Instant now) {
        return !now.isBefore(validFrom()) && !now.isAfter(expiry());
    }

    /** Why peers would refuse the certificate, if they would. */
    Optional<String> trouble(Instant now) {
        if (now.isAfter(expiry())) {
            return Optional.of("the TLS certificate expired at " + expiry());
        }
        return isValid(now) ? Optional.empty() : Optional.of("the TLS certificate is not valid until " + validFrom());
    }

    List<String> warnings(Role role, Instant now) {
        return Stream.concat(
                        trouble(now).or(() -> problemInRole(role)).stream(),
                        authorities.stream()
                                .filter(each -> now.isAfter(each.getNotAfter().toInstant()))
                                .map(each -> "the authority "
                                        + Text.brief(
                                                each.getSubjectX500Principal().toString())
                                        + " expired at " + each.getNotAfter().toInstant()
                                        + ", and is trusted until it is taken out of its file"))
                .toList();
    }

    /** Why peers would refuse the certificate in a role, whatever its dates. */
    Optional<String> problemInRole(Role role) {
        X509Certificate own = chain.get(0);
        if (own.getPublicKey() instanceof RSAPublicKey key && key.getModulus().bitLength() < 1024) {
            return Optional.of("the TLS certificate's key is too short");
        }
        try {
            List<String> usages = own.getExtendedKeyUsage();
            return usages == null || usages.contains(role.usageId) || usages.contains(ANY_USAGE)
                    ? Optional.empty()
                    : Optional.of("the TLS certificate lacks the extended key usage " + role.usage);
        } catch (CertificateParsingException e) {
            return Optional.of("the TLS certificate's extended key usage cannot be read");
        }
    }

    /**
     * Whether the chain leads to an authority in this end's own file. It need not, since the peer may trust another.
     */
    boolean leadsToOwnAuthority() {
        return chain.stream()
                .anyMatch(each -> authorities.stream()
                        .anyMatch(authority ->
                                authority.getSubjectX500Principal().equals(each.getIssuerX500Principal())));
    }

    private static Instant firstEnd(List<X509Certificate> certificates) {
        return certificates.stream()
                .map(each -> each.getNotAfter().toInstant())
                .min(Instant::compareTo)
                .orElseThrow();
    }

    private static KeyManager[] keys(PrivateKey key, List<X509Certificate> chain)
            throws GeneralSecurityException, IOException {
        KeyStore own = emptyStore();
        own.setKeyEntry("own", key, NO_PASSWORD, chain.toArray(X509Certificate[]::new));
        KeyManagerFactory keys = KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
        keys.init(own, NO_PASSWORD);
        return keys.getKeyManagers();
    }

    private static TrustManager[] trust(List<X509Certificate> authorities)
            throws GeneralSecurityException, IOException {
        KeyStore trusted = emptyStore();
        for (X509Certificate authority : authorities) {
            trusted.setCertificateEntry("authority" + trusted.size(), authority);
        }
        TrustManagerFactory trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init(trusted);
        return trust.getTrustManagers();
    }

    private static KeyStore emptyStore() throws GeneralSecurityException, IOException {
        KeyStore store = KeyStore.getInstance("PKCS12");
        store.load(null, null);
        return store;
    }
}
