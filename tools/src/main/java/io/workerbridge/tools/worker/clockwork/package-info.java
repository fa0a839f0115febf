/** Readers of Clockwork's model and configuration files. */
@NullMarked
package io.workerbridge.tools.worker.clockwork;

import org.jspecify.annotations.NullMarked;
