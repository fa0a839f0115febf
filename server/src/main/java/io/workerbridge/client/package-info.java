/** The controller's end. Start at {@link io.workerbridge.client.WorkerClient}. */
@NullMarked
package io.workerbridge.client;

import org.jspecify.annotations.NullMarked;
