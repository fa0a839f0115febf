/** {@code workerbridge serve}: choosing a worker, the allow list and the metrics port. */
@NullMarked
package io.workerbridge.tools.serve;

import org.jspecify.annotations.NullMarked;
