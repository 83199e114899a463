<?php
// Takes the place of wp-config.php, which on Debian reads /etc/wordpress. The settings come from the environment,
// and WordPress writes only to the database and below WORDPRESS_CONTENT.
declare(strict_types=1);

define('ABSPATH', getenv('WORDPRESS_SOURCE') . '/');
define('WP_CONTENT_DIR', getenv('WORDPRESS_CONTENT'));
define('WP_HOME', getenv('WORDPRESS_URL'));
define('WP_SITEURL', WP_HOME);

define('DB_HOST', getenv('WORDPRESS_DB_HOST'));
define('DB_NAME', getenv('WORDPRESS_DB_NAME'));
define('DB_USER', getenv('WORDPRESS_DB_USER'));
define('DB_PASSWORD', getenv('WORDPRESS_DB_PASSWORD'));
define('DB_CHARSET', 'utf8mb4');
$table_prefix = 'wp_';

// Application passwords work over plain HTTP only in a local environment.
define('WP_ENVIRONMENT_TYPE', 'local');
define('WP_HTTP_BLOCK_EXTERNAL', true);
define('DISABLE_WP_CRON', true);
define('AUTOMATIC_UPDATER_DISABLED', true);

// Every write through the gateway is the administrator's, who could otherwise store scripts.
define('DISALLOW_UNFILTERED_HTML', true);

/** Replaces WordPress's pluggable function of this name, so that no mail is sent. */
function wp_mail(mixed ...$arguments): bool
{
    return true;
}

require ABSPATH . 'wp-settings.php';
