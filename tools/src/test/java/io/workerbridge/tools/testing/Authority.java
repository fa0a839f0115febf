package io.workerbridge.tools.testing;

import java.io.IOException;
import java.math.BigInteger;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.security.KeyStore;
import java.security.PrivateKey;
import java.security.cert.X509Certificate;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Date;
import java.util.Map;
import java.util.UUID;
import java.util.stream.Stream;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import org.bouncycastle.asn1.ASN1Encodable;
import org.bouncycastle.asn1.ASN1ObjectIdentifier;
import org.bouncycastle.asn1.x500.X500Name;
import org.bouncycastle.asn1.x509.BasicConstraints;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.asn1.x509.GeneralName;
import org.bouncycastle.asn1.x509.GeneralNames;
import org.bouncycastle.cert.jcajce.JcaX509CertificateConverter;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.openssl.jcajce.JcaPEMWriter;
import org.bouncycastle.openssl.jcajce.JcaPKCS8Generator;
import org.bouncycastle.operator.OperatorCreationException;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;

/** Issues certificates that end when a test says. */
public final class Authority {
    private final KeyPair keys = newKeys();
    private final X500Name name;
    private final X509Certificate own;

    public Authority(Instant end) {
        name = new X500Name("CN=authority " + UUID.randomUUID());
        own = sign(name, keys, end, Extension.basicConstraints, new BasicConstraints(true));
    }

    public Authority() {
        this(inDays(30));
    }

    /** A key, its certificate, and the authority that its owner trusts. */
    public record Issued(PrivateKey key, X509Certificate certificate, X509Certificate authority) {
        public SSLContext context() throws IOException, GeneralSecurityException {
            KeyStore store = KeyStore.getInstance("JKS");
            store.load(null, null);
            store.setCertificateEntry("authority", authority);
            TrustManagerFactory trust = TrustManagerFactory.getInstance("PKIX");
            trust.init(store);
            store.setKeyEntry("own", key, new char[0], new X509Certificate[] {certificate});
            KeyManagerFactory own = KeyManagerFactory.getInstance("SunX509");
            own.init(store, new char[0]);
            SSLContext context = SSLContext.getInstance("TLS");
            context.init(own.getKeyManagers(), trust.getTrustManagers(), null);
            return context;
        }

        /** Writes or renews a Secret's volume as the kubelet does, by swapping one link. */
        public Path mount(Path volume) throws IOException {
            Path version = Files.createDirectories(volume.resolve(".." + UUID.randomUUID()));
            Map<String, Object> files =
                    Map.of("tls.crt", certificate, "tls.key", new JcaPKCS8Generator(key, null), "ca.crt", authority);
            for (Map.Entry<String, Object> file : files.entrySet()) {
                try (JcaPEMWriter out = new JcaPEMWriter(Files.newBufferedWriter(version.resolve(file.getKey())))) {
                    out.writeObject(file.getValue());
                }
                if (!Files.isSymbolicLink(volume.resolve(file.getKey()))) {
                    Files.createSymbolicLink(volume.resolve(file.getKey()), Path.of("..data", file.getKey()));
                }
            }
            Path link = Files.createSymbolicLink(volume.resolve("..data_tmp"), version.getFileName());
            Files.move(link, volume.resolve("..data"), StandardCopyOption.ATOMIC_MOVE);
            return volume;
        }
    }

    public static Instant inDays(int days) {
        return Instant.now().plus(days, ChronoUnit.DAYS);
    }

    /** The options that name a mounted volume's files, for either end. */
    public static Object[] options(Path volume, Object... more) {
        return Stream.concat(
                        Stream.of(
                                "--tls-cert", volume.resolve("tls.crt"),
                                "--tls-key", volume.resolve("tls.key"),
                                "--tls-client-ca", volume.resolve("ca.crt")),
                        Stream.of(more))
                .toArray();
    }

    public Issued issue(String host) {
        return issue(host, inDays(20));
    }

    public Issued issue(String host, Instant end) {
        KeyPair pair = newKeys();
        GeneralNames names = new GeneralNames(new GeneralName(GeneralName.dNSName, host));
        return new Issued(
                pair.getPrivate(),
                sign(new X500Name("CN=test"), pair, end, Extension.subjectAlternativeName, names),
                own);
    }

    private X509Certificate sign(
            X500Name subject, KeyPair pair, Instant end, ASN1ObjectIdentifier extension, ASN1Encodable value) {
        try {
            return new JcaX509CertificateConverter()
                    .getCertificate(new JcaX509v3CertificateBuilder(
                                    name,
                                    BigInteger.valueOf(System.nanoTime()),
                                    Date.from(inDays(-1000)),
                                    Date.from(end),
                                    subject,
                                    pair.getPublic())
                            .addExtension(extension, false, value)
                            .build(new JcaContentSignerBuilder("SHA256withECDSA").build(keys.getPrivate())));
        } catch (IOException | GeneralSecurityException | OperatorCreationException e) {
            throw new AssertionError(e);
        }
    }

    private static KeyPair newKeys() {
        try {
            return KeyPairGenerator.getInstance("EC").generateKeyPair();
        } catch (GeneralSecurityException e) {
            throw new AssertionError(e);
        }
    }
}
