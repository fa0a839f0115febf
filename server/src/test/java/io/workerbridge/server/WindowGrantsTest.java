package io.workerbridge.server;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.protocol.ClockSync;
import io.workerbridge.protocol.FrameWriter;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class WindowGrantsTest {
    private final WindowGrants grants = new WindowGrants(new HeldActions(10, 1000, 0));

    @Test
    void aWorkerThatKeepsUpGrantsAgainOnceHalfOfTheActionsAreUsed() {
        assertThat(grantsAfterEach(11, 0)).containsExactly(0, 5, 10);
    }

    @Test
    void orHalfOfTheBytes() {
        assertThat(grantsAfterEach(5, 250)).containsExactly(0, 2, 4);
    }

    @Test
    void aGrantThatWouldRaiseNeitherLimitIsNotSent() {
        WindowGrants one = new WindowGrants(new HeldActions(0, 0, 0));
        try (FrameWriter writer = new FrameWriter(new ClockSync())) {
            one.grantIfDue(writer, 0);

            assertThat(writer.queuedBytes()).isZero();
        }
    }

    @Test
    void bytesThatTheWorkerStillHoldsAreNotGrantedAgain() {
        HeldActions held = new HeldActions(1, 1000, 0);
        WindowGrants full = new WindowGrants(held);
        try (FrameWriter writer = new FrameWriter(new ClockSync())) {
            full.grantIfDue(writer, 0);
            long first = writer.queuedBytes();
            full.onAction(1000);
            held.add(new Action.ClearCache(1), 1000);

            full.grantIfDue(writer, 0);

            assertThat(writer.queuedBytes()).isEqualTo(first);
        }
    }

    @Test
    void roomForBytesAloneIsGranted() {
        WindowGrants bytesOnly = new WindowGrants(new HeldActions(0, 1, 0));
        try (FrameWriter writer = new FrameWriter(new ClockSync())) {
            bytesOnly.grantIfDue(writer, 0);

            assertThat(writer.queuedBytes()).isPositive();
        }
    }

    /** The counts of actions after which a grant went out. */
    private List<Integer> grantsAfterEach(int actions, int bytes) {
        List<Integer> granted = new ArrayList<>();
        try (FrameWriter writer = new FrameWriter(new ClockSync())) {
            for (int count = 0; count < actions; count++) {
                long before = writer.queuedBytes();
                grants.grantIfDue(writer, 0);
                if (writer.queuedBytes() > before) {
                    granted.add(count);
                }
                grants.onAction(bytes);
            }
        }
        return granted;
    }
}
