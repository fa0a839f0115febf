package io.workerbridge.server;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class HandshakesTest {
    @Test
    void theControllerThatWasSeenLongestAgoIsForgottenOnlyBeyondTheLimit() {
        Handshakes handshakes = new Handshakes();
        LongStream.rangeClosed(1, 65_536).forEach(id -> handshakes.remember(id, 7));
        handshakes.remember(1, 8);
        assertThat(handshakes.lastActionSequence(2)).isEqualTo(7);

        handshakes.remember(70_000, 9);

        assertThat(LongStream.of(1, 2, 3).map(handshakes::lastActionSequence)).containsExactly(8L, 0L, 7L);
    }
}
