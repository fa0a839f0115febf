package io.workerbridge.tools.bench;

/** The bytes on the wire of an action, and of its result. */
record Sizes(int action, int result) {}
