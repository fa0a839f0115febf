package io.workerbridge.protocol;

import static java.util.Objects.requireNonNullElse;

import java.io.IOException;
import java.security.cert.Certificate;
import java.security.cert.CertificateException;
import java.security.cert.X509Certificate;
import java.util.Collection;
import java.util.List;
import javax.net.ssl.SSLSession;

/** The checks of a peer's certificates that a handshake leaves out. */
public final class PeerCertificates {
    private static final int DNS_NAME = 2;

    private PeerCertificates() {}

    /** Those of a chain whose dates count. An authority is trusted whatever its own are. */
    public static List<X509Certificate> dated(List<? extends Certificate> chain) {
        return chain.stream()
                .map(X509Certificate.class::cast)
                .filter(each -> each.equals(chain.get(0))
                        || !each.getSubjectX500Principal().equals(each.getIssuerX500Principal()))
                .toList();
    }

    /** A session that is resumed was checked only when it began. */
    static void checkDates(SSLSession session) throws IOException, CertificateException {
        for (X509Certificate each : dated(List.of(session.getPeerCertificates()))) {
            each.checkValidity();
        }
    }

    /** The JDK refuses a name with an underscore, such as Docker Compose gives its containers. */
    static boolean canJdkCheck(String host) {
        return !host.contains("_");
    }

    static void checkName(SSLSession session, String host) throws IOException, CertificateException {
        String wildcard = host.replaceFirst("^[^.]+(?=\\.[^.]+\\.)", "*");
        Collection<List<?>> names = ((X509Certificate) session.getPeerCertificates()[0]).getSubjectAlternativeNames();
        for (List<?> name : requireNonNullElse(names, List.<List<?>>of())) {
            if (name.get(0).equals(DNS_NAME)
                    && name.get(1) instanceof String text
                    && (text.equalsIgnoreCase(host) || text.equalsIgnoreCase(wildcard))) {
                return;
            }
        }
        throw new CertificateException("the peer's certificate does not name " + host);
    }
}
