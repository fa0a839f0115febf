package io.workerbridge.tools.tls;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.workerbridge.tools.testing.Cli;
import java.nio.file.Path;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class PemTest extends Cli {
    @ParameterizedTest
    @ValueSource(
            strings = {
                "genrsa -traditional -out key 2048",
                "genrsa -out key 2048",
                "ecparam -genkey -name secp384r1 -out key",
                "genpkey -algorithm ed25519 -out key"
            })
    void everyKindOfKeyThatOpensslWritesIsReadAndMatchedToItsCertificate(String generate) {
        shell("openssl " + generate + "; openssl req -x509 -key key -subj /CN=a -text -out cert; cp key right; openssl "
                        + generate + "; openssl pkey -in right -aes256 -passout pass:secret -out locked")
                .ok();
        Path certificate = directory.resolve("cert");
        assertThat(Pem.contextIfAny(certificate, directory.resolve("right"), certificate, ""))
                .isNotNull();
        assertThatThrownBy(() -> Pem.contextIfAny(certificate, directory.resolve("key"), certificate, ""))
                .hasMessageContaining("is not the key");
        assertThatThrownBy(() -> Pem.contextIfAny(certificate, directory.resolve("locked"), certificate, ""))
                .hasMessageContaining("encrypted");
        assertThatThrownBy(() -> Pem.contextIfAny(certificate, certificate, certificate, ""))
                .hasMessageContaining("PRIVATE KEY");
    }
}
