package io.workerbridge.tools.tls;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.workerbridge.tools.testing.Cli;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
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
        assertThat(TlsFiles.ifAny(certificate, directory.resolve("right"), certificate, Role.WORKER))
                .isNotNull();
        assertThatThrownBy(() -> TlsFiles.ifAny(certificate, directory.resolve("key"), certificate, Role.WORKER))
                .hasMessageContaining("is not the key");
        assertThatThrownBy(() -> TlsFiles.ifAny(certificate, directory.resolve("locked"), certificate, Role.WORKER))
                .hasMessageContaining("encrypted");
        assertThatThrownBy(() -> TlsFiles.ifAny(certificate, certificate, certificate, Role.WORKER))
                .hasMessageContaining("PRIVATE KEY");
    }

    @Test
    void aBundleMayBeIndentedJoinedAndMixedButNotCutShort() {
        shell("openssl req -x509 -newkey ed25519 -nodes -keyout key -subj /CN=a -out cert")
                .ok();
        String one = read(directory.resolve("cert"));
        String other = "-----BEGIN DH PARAMETERS-----\nAAAA\n-----END DH PARAMETERS-----\n";

        assertThat(new Pem(directory, other + one.strip() + one.indent(4)).certificates())
                .hasSize(2);
        assertThatThrownBy(new Pem(directory, one + one.substring(0, 100))::certificates)
                .hasMessageContaining("cannot be read");
    }
}
