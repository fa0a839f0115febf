package io.workerbridge.tools.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.net.InetSocketAddress;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import picocli.CommandLine;

class ConvertersTest {
    @ParameterizedTest
    @CsvSource({
        "24059,localhost,24059",
        ":7,localhost,7",
        "worker1,worker1,12345",
        "10.0.0.1,10.0.0.1,12345",
        "[::1]:9,::1,9"
    })
    void anAddressIsAHostAPortOrBoth(String text, String host, int port) {
        assertThat(new Converters.Address().convert(text)).isEqualTo(InetSocketAddress.createUnresolved(host, port));
    }

    @ParameterizedTest
    @ValueSource(strings = {"2130706433", "65536"})
    void aNumberThatIsNoPortIsNoHostEither(String text) {
        assertThatThrownBy(() -> new Converters.Address().convert(text))
                .isInstanceOf(CommandLine.TypeConversionException.class);
    }
}
