/** The {@code --tls-*} options of both ends, and the PEM files that they name. */
@NullMarked
package io.workerbridge.tools.tls;

import org.jspecify.annotations.NullMarked;
