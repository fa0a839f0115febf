/** The worker's end. Start at {@link io.workerbridge.server.WorkerServer}. */
@NullMarked
package io.workerbridge.server;

import org.jspecify.annotations.NullMarked;
