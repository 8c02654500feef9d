"""Runs django-cas-server on loopback: run_cas.py PORT DATABASE_FILE."""

import sys

import django
from django.conf import settings
from django.core.management import call_command

port, database = sys.argv[1:]

settings.configure(
    SECRET_KEY="for tests",
    ALLOWED_HOSTS=["*"],
    ROOT_URLCONF=__name__,
    STATIC_URL="/static/",
    USE_TZ=True,
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": database,
            "OPTIONS": {"init_command": "PRAGMA synchronous=OFF"},
        }
    },
    INSTALLED_APPS=[
        "django.contrib.auth",
        "django.contrib.contenttypes",
        "django.contrib.sessions",
        "django.contrib.messages",
        "cas_server",
    ],
    MIGRATION_MODULES=dict.fromkeys(["auth", "contenttypes", "sessions", "cas_server"]),
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.messages.middleware.MessageMiddleware",
    ],
    TEMPLATES=[
        {"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}
    ],
    CAS_NEW_VERSION_HTML_WARNING=False,
    CAS_NEW_VERSION_EMAIL_WARNING=False,
    CAS_AUTH_CLASS="cas_server.auth.TestAuthUser",
    CAS_TEST_USER="bob",
    CAS_TEST_PASSWORD="cas-pw",
    CAS_TEST_ATTRIBUTES={
        "displayName": "Bób <&> Ross",
        "mail": "bob@example.org",
        "groups": ["STAFF", "PAINTERS"],
    },
)
django.setup()


def serve():
    from cas_server.models import ReplaceAttributName, ServicePattern
    from django.urls import include, path

    urlpatterns.append(path("cas/", include("cas_server.urls", namespace="cas_server")))
    call_command("migrate", run_syncdb=True, verbosity=0, skip_checks=True)
    services = ServicePattern.objects.create(
        name="loopback", pattern=r"^http://127\.0\.0\.1:\d+/", single_log_out=True
    )
    ReplaceAttributName.objects.create(name="*", service_pattern=services)
    call_command("runserver", f"127.0.0.1:{port}", use_reloader=False, skip_checks=True)


urlpatterns = []
serve()
