package io.workerbridge.tools.tls;

import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.text.TextFile;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.KeyStore;
import java.security.PrivateKey;
import java.security.Signature;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.security.spec.PKCS8EncodedKeySpec;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import org.jspecify.annotations.Nullable;

/** Makes a TLS context from PEM files as openssl writes them. */
final class Pem {
    private static final Pattern BLOCK =
            Pattern.compile("-----BEGIN ([A-Z0-9 ]+)-----(.*?)-----END \\1-----", Pattern.DOTALL);
    private static final char[] NO_PASSWORD = {};
    private static final int SEQUENCE = 0x30;
    private static final int OCTET_STRING = 0x04;
    private static final byte[] VERSION_0 = {0x02, 1, 0};

    private record Block(String label, String text) {
        byte[] der() {
            return Base64.getMimeDecoder().decode(text);
        }
    }

    private Pem() {}

    static @Nullable SSLContext contextIfAny(
            @Nullable Path chain, @Nullable Path key, @Nullable Path authority, String authorityOption) {
        if (chain == null && key == null && authority == null) {
            return null;
        }
        if (chain == null || key == null || authority == null) {
            throw new IllegalArgumentException("TLS needs all of --tls-cert, --tls-key and " + authorityOption);
        }
        try {
            return context(certificates(chain), key, certificates(authority));
        } catch (GeneralSecurityException | IOException e) {
            throw new Failure("cannot set up TLS with " + chain + ": " + Text.reason(e), e);
        }
    }

    private static SSLContext context(List<Certificate> chain, Path keyFile, List<Certificate> authorities)
            throws GeneralSecurityException, IOException {
        if (chain.get(0) instanceof X509Certificate leaf
                && leaf.getNotAfter().toInstant().isBefore(Instant.now())) {
            Output.error("warning: the certificate in --tls-cert expired at "
                    + leaf.getNotAfter().toInstant());
        }
        KeyStore own = emptyStore();
        own.setKeyEntry("own", privateKey(keyFile, chain.get(0)), NO_PASSWORD, chain.toArray(Certificate[]::new));
        KeyManagerFactory keys = KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
        keys.init(own, NO_PASSWORD);

        KeyStore trusted = emptyStore();
        for (Certificate authority : authorities) {
            trusted.setCertificateEntry("authority" + trusted.size(), authority);
        }
        TrustManagerFactory trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init(trusted);

        SSLContext context = SSLContext.getInstance("TLS");
        context.init(keys.getKeyManagers(), trust.getTrustManagers(), null);
        return context;
    }

    private static KeyStore emptyStore() throws GeneralSecurityException, IOException {
        KeyStore store = KeyStore.getInstance("PKCS12");
        store.load(null, null);
        return store;
    }

    private static List<Certificate> certificates(Path file) {
        List<Certificate> certificates = new ArrayList<>();
        for (Block block : blocks(file, "CERTIFICATE")) {
            try {
                certificates.add(CertificateFactory.getInstance("X.509")
                        .generateCertificate(new ByteArrayInputStream(block.der())));
            } catch (GeneralSecurityException | IllegalArgumentException e) {
                throw new Failure(file + " holds a certificate that cannot be read: " + Text.reason(e), e);
            }
        }
        return certificates;
    }

    private static PrivateKey privateKey(Path file, Certificate certificate) {
        Block block = blocks(file, "PRIVATE KEY").get(0);
        if (block.label().startsWith("ENCRYPTED") || block.text().contains("ENCRYPTED")) {
            throw new Failure(file + " is encrypted; decrypt it with: openssl pkey -in " + file + " -out plain.key");
        }
        try {
            byte[] pkcs8 = block.label().equals("PRIVATE KEY") ? block.der() : toPkcs8(block.der(), certificate);
            PrivateKey key = KeyFactory.getInstance(certificate.getPublicKey().getAlgorithm())
                    .generatePrivate(new PKCS8EncodedKeySpec(pkcs8));
            if (!isPair(key, certificate)) {
                throw new GeneralSecurityException("its signature does not match");
            }
            return key;
        } catch (GeneralSecurityException | IllegalArgumentException e) {
            throw new Failure(file + " is not the key of the first certificate in --tls-cert: " + Text.reason(e), e);
        }
    }

    /** A wrong key would otherwise show only as a failed handshake, long after start-up. */
    private static boolean isPair(PrivateKey key, Certificate certificate) throws GeneralSecurityException {
        String algorithm = Map.of("RSA", "SHA256withRSA", "EC", "SHA256withECDSA", "EdDSA", "EdDSA")
                .get(key.getAlgorithm());
        if (algorithm == null) {
            return true;
        }
        Signature signature = Signature.getInstance(algorithm);
        signature.initSign(key);
        signature.update(VERSION_0);
        byte[] signed = signature.sign();
        signature.initVerify(certificate.getPublicKey());
        signature.update(VERSION_0);
        return signature.verify(signed);
    }

    /** The JDK reads only PKCS#8, which is a traditional key behind the algorithm that its public key begins with. */
    private static byte[] toPkcs8(byte[] traditional, Certificate certificate) {
        byte[] publicKey = certificate.getPublicKey().getEncoded();
        int start = publicKey[1] >= 0 ? 2 : 2 + (publicKey[1] & 0x7F);
        byte[] algorithm = Arrays.copyOfRange(publicKey, start, start + 2 + (publicKey[start + 1] & 0x7F));
        return der(SEQUENCE, VERSION_0, algorithm, der(OCTET_STRING, traditional));
    }

    private static byte[] der(int tag, byte[]... parts) {
        int length = Stream.of(parts).mapToInt(part -> part.length).sum();
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        out.write(tag);
        if (length > 0xFF) {
            out.write(0x82);
            out.write(length >> 8);
        } else if (length > 0x7F) {
            out.write(0x81);
        }
        out.write(length);
        Stream.of(parts).forEach(out::writeBytes);
        return out.toByteArray();
    }

    private static List<Block> blocks(Path file, String kind) {
        try {
            List<Block> blocks = BLOCK.matcher(TextFile.read(file))
                    .results()
                    .map(match -> new Block(match.group(1), match.group(2)))
                    .filter(block -> block.label().endsWith(kind))
                    .toList();
            if (blocks.isEmpty()) {
                throw new Failure(file + " has no '-----BEGIN " + kind + "-----' block; it must be in PEM format");
            }
            return blocks;
        } catch (IOException e) {
            throw new Failure("cannot read " + file + ": " + TextFile.problem(e), e);
        }
    }
}
