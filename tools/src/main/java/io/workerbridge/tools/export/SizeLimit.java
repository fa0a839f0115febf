package io.workerbridge.tools.export;

/** The largest value that a record may have, and the cure for one that is larger. */
record SizeLimit(long bytes, String cure) {
    /** A record is held once here and once by the producer, beside those that wait. */
    static SizeLimit ofHeap() {
        return new SizeLimit(
                Math.min(Runtime.getRuntime().maxMemory() / 8, 1 << 30),
                "a record may take an eighth of the heap, so raise -Xmx in JAVA_OPTS");
    }

    /** Asking the broker would need another permission, so its limit is learnt from its refusals. */
    static SizeLimit below(long refusedBytes) {
        return new SizeLimit(
                refusedBytes - 1, "raise the topic's max.message.bytes, and any max.request.size in --kafka-config");
    }
}
