/** The worker that takes the time of a GPU and computes nothing. */
@NullMarked
package io.workerbridge.tools.worker.emulated;

import org.jspecify.annotations.NullMarked;
