package io.workerbridge.tools.export;

import static java.util.concurrent.TimeUnit.MINUTES;

/**
 * The largest value that a record may have, and what to tell the user about a larger one.
 *
 * @param sinceNs when it was learnt, by {@link System#nanoTime}
 */
record SizeLimit(long bytes, String advice, long sinceNs) {
    private static final long REFUSAL_NS = MINUTES.toNanos(1);

    /**
     * An eighth of the heap, since both the exporter and the producer hold a copy, and other records are buffered too.
     */
    static SizeLimit ofHeap() {
        return new SizeLimit(
                Math.min(Runtime.getRuntime().maxMemory() / 8, 1 << 30),
                "a record may take an eighth of the heap, so raise -Xmx in JAVA_OPTS",
                0);
    }

    /** Asking the broker would need another permission, so its limit is learnt from its refusals. */
    static SizeLimit below(long refusedBytes, long nowNs) {
        return new SizeLimit(
                refusedBytes - 1,
                "raise the topic's max.message.bytes, and any max.request.size in --kafka-config",
                nowNs);
    }

    /** A refusal is forgotten after a while, since the topic's limit may have been raised. */
    SizeLimit at(long nowNs) {
        return nowNs - sinceNs > REFUSAL_NS ? ofHeap() : this;
    }
}
