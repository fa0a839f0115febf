/** The worker that runs each Infer in a child process. */
@NullMarked
package io.workerbridge.tools.worker.process;

import org.jspecify.annotations.NullMarked;
