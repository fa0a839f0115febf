package io.workerbridge.tools.serve;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.net.InetAddress;
import java.util.List;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class AllowListTest {
    @ParameterizedTest
    @CsvSource({
        "10.1.2.3,10.1.2.3,true",
        "10.1.2.3,10.1.2.4,false",
        "10.1.2.77/23,10.1.3.255,true",
        "10.1.2.0/23,10.1.4.0,false",
        "fd00::/8,fdff::1,true",
        "::/0,10.0.0.1,false",
        "0.0.0.0/0,::1,false",
        "::ffff:10.0.0.1,10.0.0.1,true"
    })
    void anAllowListHoldsExactlyItsRanges(String range, String peer, boolean allowed) throws IOException {
        assertThat(AllowList.of(List.of(range), null).test(InetAddress.getByName(peer)))
                .isEqualTo(allowed);
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "*", "10.0.1", "10.0.0.0/33", "localhost", "10.0.0.1-9", "/8"})
    void anAllowListTakesNoShorthand(String range) {
        assertThatThrownBy(() -> AllowList.of(List.of(range), null)).hasMessageContaining("is not an address");
    }
}
