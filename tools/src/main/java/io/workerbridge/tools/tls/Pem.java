package io.workerbridge.tools.tls;

import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.text.TextFile;
import java.io.IOException;
import java.io.StringReader;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PrivateKey;
import java.security.PublicKey;
import java.security.Signature;
import java.security.cert.Certificate;
import java.security.cert.CertificateException;
import java.security.cert.X509Certificate;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.bouncycastle.asn1.pkcs.PrivateKeyInfo;
import org.bouncycastle.cert.X509CertificateHolder;
import org.bouncycastle.cert.jcajce.JcaX509CertificateConverter;
import org.bouncycastle.openssl.PEMKeyPair;
import org.bouncycastle.openssl.PEMParser;
import org.bouncycastle.openssl.X509TrustedCertificateBlock;
import org.bouncycastle.util.io.pem.PemObject;
import org.jspecify.annotations.Nullable;

/** The text of a PEM file, as it was at one moment. */
record Pem(Path file, String text) {
    static Pem read(Path file) {
        try {
            return new Pem(file, TextFile.read(file));
        } catch (IOException e) {
            throw new Failure("cannot read " + file + ": " + TextFile.problem(e), e);
        }
    }

    List<X509Certificate> certificates() {
        List<X509Certificate> certificates = new ArrayList<>();
        for (Object block : blocks("CERTIFICATE")) {
            try {
                certificates.add(new JcaX509CertificateConverter()
                        .getCertificate(
                                block instanceof X509TrustedCertificateBlock trusted
                                        ? trusted.getCertificateHolder()
                                        : (X509CertificateHolder) block));
            } catch (CertificateException | ClassCastException e) {
                throw new Failure(file + " holds a certificate that cannot be read: " + Text.reason(e), e);
            }
        }
        return certificates;
    }

    /** The key, which must be that of a certificate. A wrong one would otherwise show only as failed handshakes. */
    PrivateKey keyOf(Certificate certificate) {
        Object block = blocks("PRIVATE KEY").get(0);
        if (!((block instanceof PEMKeyPair pair ? pair.getPrivateKeyInfo() : block) instanceof PrivateKeyInfo info)) {
            throw new Failure(file + " is encrypted; decrypt it with: openssl pkey -in " + file + " -out plain.key");
        }
        try {
            PrivateKey key = KeyFactory.getInstance(certificate.getPublicKey().getAlgorithm())
                    .generatePrivate(new PKCS8EncodedKeySpec(info.getEncoded()));
            checkPair(key, certificate.getPublicKey());
            return key;
        } catch (GeneralSecurityException | IOException e) {
            throw new Failure(
                    file + " is not the key of the first certificate in --tls-cert, or is of a kind that Java lacks: "
                            + Text.reason(e),
                    e);
        }
    }

    /** Leaves out the text, which may be a private key. */
    @Override
    public String toString() {
        return file.toString();
    }

    private static void checkPair(PrivateKey key, PublicKey other) throws GeneralSecurityException {
        String algorithm = Map.of("RSA", "SHA256withRSA", "EC", "SHA256withECDSA", "EdDSA", "EdDSA")
                .get(key.getAlgorithm());
        if (algorithm == null) {
            return;
        }
        Signature signature = Signature.getInstance(algorithm);
        byte[] message = {1};
        signature.initSign(key);
        signature.update(message);
        byte[] signed = signature.sign();
        signature.initVerify(other);
        signature.update(message);
        if (!signature.verify(signed)) {
            throw new GeneralSecurityException("its signature does not match");
        }
    }

    private List<Object> blocks(String kind) {
        // Files are pasted from YAML with their indents, and joined without a line between them.
        String tidy =
                text.replaceAll("-----(BEGIN|END) [A-Z0-9 ]+-----", "\n$0\n").replaceAll("(?m)^\\h+", "");
        List<Object> blocks = new ArrayList<>();
        try (PEMParser parser = new OneKind(tidy, kind)) {
            for (Object block = parser.readObject(); block != null; block = parser.readObject()) {
                blocks.add(block);
            }
        } catch (IOException | RuntimeException e) {
            throw new Failure(file + " has a block that cannot be read: " + Text.reason(e), e);
        }
        if (blocks.isEmpty()) {
            throw new Failure(file + " has no '-----BEGIN " + kind + "-----' block; it must be in PEM format");
        }
        return blocks;
    }

    /** Passes over blocks of other kinds, some of which the library would refuse. */
    private static final class OneKind extends PEMParser {
        private final String kind;

        OneKind(String text, String kind) {
            super(new StringReader(text));
            this.kind = kind;
        }

        @Override
        public @Nullable PemObject readPemObject() throws IOException {
            PemObject block = super.readPemObject();
            while (block != null && !block.getType().endsWith(kind)) {
                block = super.readPemObject();
            }
            return block;
        }
    }
}
