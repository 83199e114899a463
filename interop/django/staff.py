"""A site of Django REST framework for the tests: an API with pages and validation, and a page that calls it.

Usage: python3 staff.py HOST:PORT DIRECTORY
"""
import sys

import django
from django.conf import settings

address, directory = sys.argv[1:]
settings.configure(
    SECRET_KEY="only for tests",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    STATIC_URL="/static/",
    LOGIN_URL="/accounts/login/",
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": directory + "/db"}},
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    INSTALLED_APPS=["django.contrib." + app for app in ("auth", "contenttypes", "sessions", "staticfiles")] + ["rest_framework"],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.common.CommonMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
    ],
    TEMPLATES=[{"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}],
    REST_FRAMEWORK={
        "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
        "DEFAULT_PAGINATION_CLASS": "rest_framework.pagination.PageNumberPagination",
        "PAGE_SIZE": 2,
    },
)
django.setup()

from django.contrib.auth.decorators import login_required
from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import connection, models
from django.http import HttpResponse
from django.urls import include, path
from rest_framework import decorators, response, routers, serializers, viewsets


class Person(models.Model):
    name = models.CharField(max_length=20)
    email = models.EmailField(unique=True)
    salary = models.IntegerField(default=0)
    joined = models.DateField(auto_now_add=True)

    class Meta:
        app_label = "staff"
        ordering = ["id"]


class PersonSerializer(serializers.HyperlinkedModelSerializer):
    class Meta:
        model = Person
        fields = ["url", "id", "name", "email", "salary", "joined"]

    def validate(self, data):
        if data.get("name") == data.get("email"):
            raise serializers.ValidationError("A name is not an address.")
        return data


class People(viewsets.ModelViewSet):
    queryset = Person.objects.all()
    serializer_class = PersonSerializer


@decorators.api_view()
def me(request):
    return response.Response({"username": request.user.username})


PAGE = """<!doctype html><title>Staff</title><script type="module">
const token = document.cookie.match(/csrftoken=(\\w+)/)[1];
const first = await (await fetch("/api/people/")).json();
const second = await (await fetch(first.next)).json();
const person = second.results[0];
const saved = await fetch(person.url, {
  method: "PUT", headers: {"Content-Type": "application/json", "X-CSRFToken": token}, body: JSON.stringify({...person, name: "Renamed"}),
});
document.body.append(Object.assign(document.createElement("output"), {textContent: await saved.text()}));
</script><body>"""

router = routers.DefaultRouter()
router.register("people", People)
urlpatterns = [
    path("api/", include(router.urls)),
    path("api/me/", me),
    path("accounts/", include("rest_framework.urls")),
    path("staff/", login_required(lambda request: HttpResponse(PAGE))),
]

call_command("migrate", verbosity=0)
with connection.schema_editor() as editor:
    editor.create_model(Person)
User.objects.create_user("ann", password="correct-horse")
for n in range(1, 6):
    Person.objects.create(name=f"Person {n}", email=f"p{n}@example.com", salary=987650 + n)
call_command("runserver", address, "--noreload", "--insecure")
