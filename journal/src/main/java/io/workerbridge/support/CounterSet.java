package io.workerbridge.support;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.nio.ByteBuffer;
import org.agrona.concurrent.UnsafeBuffer;
import org.agrona.concurrent.status.AtomicCounter;
import org.agrona.concurrent.status.CountersManager;
import org.agrona.concurrent.status.CountersReader;

/** Agrona counters in this process's memory. Each has one writer at a time, so counting takes no atomic add. */
public final class CounterSet {
    public static final int TOTAL = 1;
    public static final int GAUGE = 2;

    private final CountersManager manager;

    public CounterSet(int capacity) {
        manager = new CountersManager(
                new UnsafeBuffer(ByteBuffer.allocateDirect(capacity * CountersReader.METADATA_LENGTH)),
                new UnsafeBuffer(ByteBuffer.allocateDirect(capacity * CountersReader.COUNTER_LENGTH)),
                US_ASCII);
    }

    public CountersReader reader() {
        return manager;
    }

    /** A counter that only rises. */
    public AtomicCounter total(String label) {
        return manager.newCounter(label, TOTAL);
    }

    /** A counter that holds a present value. */
    public AtomicCounter gauge(String label) {
        return manager.newCounter(label, GAUGE);
    }
}
