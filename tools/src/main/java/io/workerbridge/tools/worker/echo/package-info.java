/** The worker that answers at once. */
@NullMarked
package io.workerbridge.tools.worker.echo;

import org.jspecify.annotations.NullMarked;
